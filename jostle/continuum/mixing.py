"""Sharing the congestion flux among the phases, and carrying each one's w with its mass."""

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.advection import TRACE
from jostle.continuum.carry import (
    carry_explicitly,
    carry_implicitly,
    donor_values,
    downhill_order,
    sharpened,
    upwind_values,
)
from jostle.continuum.mesh import Mesh
from jostle.continuum.state import State


class Mixing:
    def __init__(self, mesh: Mesh, phases: int, varying: list[tuple[int, int]]) -> None:
        """`varying` lists the phases and components of w that are carried."""
        self._mesh, self._phases, self._varying = mesh, phases, varying
        if phases > 1:
            self._shares, self._sum = np.zeros((phases, mesh.nodes)), np.zeros(mesh.nodes)
            self._pushed, self._sharp = np.zeros((2, phases, len(mesh.aperture)))

    def mix(
        self,
        old: State,
        new: State,
        moved: Floats,
        total: Floats,
        density: Floats,
        explicit: Floats,
        pushed: Floats,
    ) -> Floats:
        """Fill in the phases of `new`, to first order, and return each one's part of the transfers `pushed`.

        `moved` is each phase's mass after the `explicit` transfers, `total` their sum, and `density` the
        total after `pushed`.
        """
        mesh, by_phase = self._mesh, pushed[None]
        if self._phases > 1 or self._varying:
            order = downhill_order(mesh.faces, pushed)
        if self._phases > 1:
            shares, by_phase = self._shares_of(moved, total), self._pushed
            carry_implicitly(mesh.faces, order, shares, total, pushed)
            np.multiply(shares[:, : mesh.cells], density[: mesh.cells], out=new.density[:, : mesh.cells])
            mesh.face_runs.each(donor_values, shares, pushed, by_phase)
            by_phase *= pushed
        for phase, component in self._varying:
            carried = new.velocity[phase, component]
            mesh.cell_runs.each(
                carry_explicitly, old.velocity[phase, component], moved[phase], explicit[phase], carried
            )
            carry_implicitly(mesh.faces, order, carried[None], moved[phase], by_phase[phase])
        return by_phase

    def _shares_of(self, masses: Floats, total: Floats) -> Floats:
        return np.divide(masses, np.maximum(total, np.finfo(float).smallest_subnormal), out=self._shares)

    def total(self, density: Floats) -> Floats:
        return density[0] if self._phases == 1 else density.sum(axis=0, out=self._sum)

    def shared_sharply(self, density: Floats, pushed: Floats) -> Floats:
        """The congestion transfers, shared among the phases to second order."""
        if self._phases == 1:
            return pushed[None]
        total, sharp = self.total(density), self._sharp
        self._mesh.face_runs.each(upwind_values, self._shares_of(density, total), total, pushed, sharp)
        sharp *= pushed / np.maximum(sharp.sum(axis=0), TRACE)
        return np.asarray(sharp)

    def sharpen(self, old: State, new: State, explicit: Floats, pushed: Floats) -> None:
        """Raise the upwind carry of w to second order, in place, as far as its local range allows."""
        mesh = self._mesh
        for phase, component in self._varying:
            before, after = old.velocity[phase, component], new.velocity[phase, component]
            old_mass, mass = (state.density[phase] * mesh.volume for state in (old, new))
            midway = np.where(mass > TRACE, np.where(old_mass > TRACE, (before + after) / 2, after), before)
            sharp, early, late = np.empty((3, 1, len(mesh.aperture)))
            mesh.face_runs.each(
                upwind_values, midway[None], old_mass + mass, explicit[phase] + pushed[phase], sharp
            )
            mesh.face_runs.each(donor_values, before[None], explicit[phase], early)
            mesh.face_runs.each(donor_values, after[None], pushed[phase], late)
            (correction,) = explicit[phase] * (sharp - early) + pushed[phase] * (sharp - late)
            correction[mesh.gates.face] = 0
            new.velocity[phase, component] = sharpened(mesh.faces, after, mass, before, old_mass, correction)
