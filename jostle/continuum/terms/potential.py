"""The flux −ρᵢ∇(U∗ρ) of a pair potential, with the convolution by the fast Fourier transform."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from jostle.continuum.state import State
from jostle.continuum.terms.faces import FaceOperators
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Mask

# A cell's mean of U is taken from enough points to sample its reach this many times.
_SAMPLES_IN_REACH = 128


class Potential(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.potentials)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mesh, floor = setup.mesh, setup.problem.floor
        self._faces, spacing = FaceOperators(mesh), mesh.grid.spacing
        # An axis that is not periodic is padded, so that nothing wraps round. Arrays are [x, y].
        self._shape = tuple(
            int(count) if period or axis >= floor.dimension else fft.next_fast_len(2 * int(count) + 3, True)
            for axis, (count, period) in enumerate(zip(mesh.grid.counts, floor.periods, strict=True))
        )
        place = np.array(np.divmod(mesh.floor.index, mesh.grid.counts[0])[::-1])[:, mesh.cell_of_node]
        place[mesh.boundary.direction // 2, mesh.boundary.ghost] += mesh.boundary.outward
        self._slots = np.ravel_multi_index(tuple(place), self._shape, mode="wrap")
        sines = (np.sin(np.pi * np.arange(n) / n) / h for n, h in zip(self._shape, spacing, strict=True))
        squares = np.add.outer(*(4 * sine**2 for sine in sines))[:, : self._shape[1] // 2 + 1]
        groups = np.array([max(phase.group, 0) for phase in setup.phases])
        self._spectra = [
            (
                acts[groups],
                each.spectrum(self._shape, spacing, floor.periods, _SAMPLES_IN_REACH) * mesh.grid.cell_area,
            )
            for acts, each in setup.problem.added_terms.potentials
        ]
        self._response = sum(np.abs(squares * spectrum).max() for _, spectrum in self._spectra)

    def _velocities(self, total: Floats) -> Iterator[tuple[Mask, Floats]]:
        """The phases that feel each potential, and its velocity across the faces."""
        mesh, masses = self.setup.mesh, np.zeros(self._shape)
        masses.flat[self._slots[: mesh.cells]] = total[: mesh.cells] * mesh.floor.volume
        transformed = fft.rfft2(masses)
        for phases, spectrum in self._spectra:
            field = fft.irfft2(transformed * spectrum, self._shape).ravel()[self._slots]
            yield phases, (field[mesh.faces.lower] - field[mesh.faces.upper]) / self._faces.spacing

    def rate(self, state: State, time: float) -> float:
        total = state.density.sum(axis=0)
        speeds = sum(np.abs(velocity) for _, velocity in self._velocities(total))
        return (
            self._faces.emptying_rate(speeds / self._faces.spacing) + float(total.max() * self._response) / 2
        )

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        for phases, velocity in self._velocities(stage.total):
            for phase in np.flatnonzero(phases & stage.is_walking):
                transfers[phase] += self._faces.upwind_transfers(
                    stage.state.density[phase], velocity, stage.dt
                )
