"""Two-way flow, wherever streams meet. `fluxes.two_way` has the flux."""

from collections.abc import Mapping

import numpy as np

from jostle.continuum.fluxes.two_way import Walkers, fill_headings, two_way_flux
from jostle.continuum.state import State
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.continuum.terms.grounds import Grounds
from jostle.continuum.terms.meetings import streams_of
from jostle.laws.vacuum import TRACE
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import plain


class Counterflow(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.two_way is not None and not problem.finite_volumes.is_one_fluid

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, mesh, phases, flow = setup.problem, setup.mesh, setup.phases, setup.problem.two_way
        assert flow is not None
        self._mesh, self._grounds, self._flow = mesh, Grounds(setup), flow
        self._laws = [*zip(map(plain, problem.ground_laws), map(plain, flow.laws), strict=True)]
        self._streams = streams_of(problem, phases)
        self._geometry = mesh.aperture / mesh.face_spacing(), 1 / mesh.grid.spacing, np.uint64(mesh.cells)
        self._headings = np.zeros((len(phases), 3, len(mesh.aperture)))
        # What a spread adds to w.
        self._offsets = np.zeros((len(phases), 2))
        for crowd in problem.crowds:
            own = [k for k, phase in enumerate(phases) if phase.group == crowd.index]
            if not crowd.is_routed and any(crowd.spread):
                if velocities := problem.velocity_grids.get(crowd.index):
                    offsets = velocities.nodes - velocities.sample.mass @ velocities.sample.mean
                else:
                    offsets = crowd.quadrature_offsets(problem.velocity_nodes, crowd.sample_points[:1])[
                        ..., 0
                    ]
                self._offsets[own, : offsets.shape[1]] = np.tile(offsets, (len(own) // len(offsets), 1))
        # The phases whose headings are not yet known. They wait for the zones' shares of their speed.
        self._unknown = [k for k, phase in enumerate(phases) if phase.route is None]

    def with_walking(self, walking: float, speed: float) -> float:
        """Sidesteps and mixing peak in a dense crowd, where walking is slow, so the peaks do not add."""
        spacing, rates = self._mesh.grid.spacing[: self._mesh.grid.dimension], [walking]
        per_kappa = speed * (1 / spacing + self._flow.law.lane_edge / spacing**2).sum()
        for law, two_way in zip(self.setup.problem.ground_laws, self._flow.laws, strict=True):
            density = np.linspace(0, law.capacity, len(law.shares))
            (passing, kappa), flux = two_way.at(density), density * law.shares
            sent = np.append(1, np.maximum.accumulate(flux)[1:] / density[1:])
            # Of the desired speed: how fast a cell sends, a wave runs, and one walks against all the others.
            fastest = np.max([sent, np.abs(np.gradient(flux, density)), 2 * passing - law.shares], axis=0)
            rates.append((walking * np.minimum(fastest / law.steepest, 1) + per_kappa * np.abs(kappa)).max())
        return float(max(rates))

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        for index, phase in enumerate(self.setup.phases):
            if self._streams[index] >= 0 and phase.leg in ways:
                self._fill(index, ways[phase.leg], phase.speed)

    def _fill(self, phase: int, way: Floats, factor: float) -> None:
        shares = self.setup.speed_shares[phase]
        fill_headings(way, float(factor), self._offsets[phase], shares, self._headings[phase])

    def _follow(self, state: State, phase: int) -> None:
        """Bring w on the faces up to date, for a phase that carries it."""
        (lower, upper), own = self._mesh.faces[:2], state.desired[phase]
        low, up = state.density[phase, lower] + TRACE, state.density[phase, upper] + TRACE
        way = np.zeros((len(low), 2))
        way.T[: len(own)] = (low * own[:, lower] + up * own[:, upper]) / (low + up)
        self._fill(phase, way, 1.0)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        while self._unknown:
            self._follow(self.setup.start, self._unknown.pop())
        if stage.meeting:
            for phase in self.setup.changing:
                self._follow(stage.state, phase)
            density, total, inflows = stage.state.density, stage.total, self.setup.inflows
            if inflows:
                density = density.copy()
                density[:, inflows.ghosts] += inflows.leavers(
                    density, stage.rates * stage.is_walking[:, None]
                )
                total = density.sum(axis=0)
            crowd = (self._streams, stage.is_walking, self._headings, stage.rates, density, total)
            walkers = plain(Walkers(*crowd, *self._geometry, stage.dt, bool(inflows)))
            self._grounds.each(
                stage.meeting,
                transfers,
                lambda faces, k: faces.each(two_way_flux, *self._laws[k], walkers, transfers),
            )
        if self.setup.inflows:
            self.setup.inflows.block_foreign_inflow(transfers)
        self.keep_within_cells(stage, transfers)
