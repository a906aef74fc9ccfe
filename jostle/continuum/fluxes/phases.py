"""Sharing the congestion flux among the phases, and carrying each one's w with its mass."""

import numpy as np

from jostle.continuum.fluxes.transport import (
    donor_values,
    explicit_upwind_transport,
    implicit_upwind_transport,
    muscl_values,
    topological_order,
)
from jostle.continuum.fluxes.zalesak import zalesak_limiter
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import State
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats


class PhaseTransport:
    def __init__(self, mesh: Mesh, phases: int, varying: list[tuple[int, int]]) -> None:
        """`varying` lists the phases and components of w that are carried."""
        self._mesh, self._phases, self._varying = mesh, phases, varying
        if phases > 1:
            self._shares, self._sum = np.zeros((phases, mesh.nodes)), np.zeros(mesh.nodes)
            self._congestive, self._high_order = np.zeros((2, phases, len(mesh.aperture)))

    def low_order(
        self,
        old: State,
        new: State,
        moved: Floats,
        total: Floats,
        density: Floats,
        explicit: Floats,
        congestive: Floats,
    ) -> Floats:
        """Fill in the phases of `new` by upwind transport, and return each one's part of `congestive`.

        `moved` is each phase's mass after the `explicit` transfers, `total` their sum, and `density` the
        total after `congestive`.
        """
        mesh, by_phase = self._mesh, congestive[None]
        if self._phases > 1 or self._varying:
            order = topological_order(mesh.faces, congestive)
        if self._phases > 1:
            shares, by_phase = self._shares_of(moved, total), self._congestive
            implicit_upwind_transport(mesh.faces, order, shares, total, congestive)
            np.multiply(shares[:, : mesh.cells], density[: mesh.cells], out=new.density[:, : mesh.cells])
            mesh.face_spans.each(donor_values, shares, congestive, by_phase)
            by_phase *= congestive
        for phase, component in self._varying:
            carried = new.desired[phase, component]
            mesh.cell_spans.each(
                explicit_upwind_transport,
                old.desired[phase, component],
                moved[phase],
                explicit[phase],
                carried,
            )
            implicit_upwind_transport(mesh.faces, order, carried[None], moved[phase], by_phase[phase])
        return by_phase

    def _shares_of(self, masses: Floats, total: Floats) -> Floats:
        return np.divide(masses, np.maximum(total, np.finfo(float).smallest_subnormal), out=self._shares)

    def total(self, density: Floats) -> Floats:
        return density[0] if self._phases == 1 else density.sum(axis=0, out=self._sum)

    def high_order_shares(self, density: Floats, congestive: Floats) -> Floats:
        """Each phase's part (ρᵢ/ρ)·congestive, with the share reconstructed by MUSCL on the upwind side."""
        if self._phases == 1:
            return congestive[None]
        total, high_order = self.total(density), self._high_order
        self._mesh.face_spans.each(
            muscl_values, self._shares_of(density, total), total, congestive, high_order
        )
        high_order *= congestive / np.maximum(high_order.sum(axis=0), TRACE)
        return np.asarray(high_order)

    def correct_desired(self, old: State, new: State, explicit: Floats, congestive: Floats) -> None:
        """Raise the upwind transport of w to second order, in place, by flux-corrected transport.

        The high-order flux is the whole mass transfer times the MUSCL value of (wⁿ + wⁿ⁺¹)/2.
        """
        mesh = self._mesh
        for phase, component in self._varying:
            before, after = old.desired[phase, component], new.desired[phase, component]
            old_mass, mass = (state.density[phase] * mesh.volume for state in (old, new))
            midway = np.where(mass > TRACE, np.where(old_mass > TRACE, (before + after) / 2, after), before)
            high_order, old_upwind, new_upwind = np.empty((3, 1, len(mesh.aperture)))
            mesh.face_spans.each(
                muscl_values, midway[None], old_mass + mass, explicit[phase] + congestive[phase], high_order
            )
            mesh.face_spans.each(donor_values, before[None], explicit[phase], old_upwind)
            mesh.face_spans.each(donor_values, after[None], congestive[phase], new_upwind)
            (antidiffusive,) = explicit[phase] * (high_order - old_upwind) + congestive[phase] * (
                high_order - new_upwind
            )
            antidiffusive[mesh.boundary.face] = 0
            new.desired[phase, component] = zalesak_limiter(
                mesh.faces, after, mass, before, old_mass, antidiffusive
            )
