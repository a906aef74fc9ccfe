"""People coming and going inside the floor, between steps: sources, exits and counting lines."""

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.mesh import Mesh
from jostle.continuum.scheme import Step
from jostle.continuum.state import Phase, State, desired_on_cells
from jostle.continuum.ways_out import sink_cells
from jostle.scenario import Scenario
from jostle.scenario.crowd import FULL
from jostle.scenario.places import crossings
from jostle.scenario.routing import covered_share
from jostle.scenario.scenario import crowds_of
from jostle.scenario.throats import sunk_into_walls


class Traffic:
    carried = ("_arrived", "crossed")

    def __init__(self, scenario: Scenario, mesh: Mesh, phases: list[Phase]) -> None:
        self._mesh, self._capacity, self._crowds = mesh, scenario.model.rho_max, crowds_of(scenario)
        self._groups = np.array([phase.group for phase in phases])
        self._area = mesh.floor.volume * mesh.grid.cell_area
        self._start = scenario.time.start
        self._arrived = np.zeros(len(self._crowds))
        self._sources = [
            (crowd, share / share.sum(), desired_on_cells(crowd, mesh, scenario.continuum.velocity_nodes))
            for crowd in self._crowds
            if crowd.group.rate
            for share in [covered_share(mesh.floor, crowd.area)]
        ]
        self._sinks = []
        for index, door in enumerate(scenario.exits):
            bound = [k for k, group in enumerate(self._groups) if index in self._crowds[group].targets]
            self._sinks.append((np.array(bound, int), sink_cells(door, scenario.domain, mesh)))
        signs = np.zeros((len(mesh.faces.axis), len(scenario.lines)))
        for index, line in enumerate(scenario.lines):
            ends = sunk_into_walls(np.array(line.points), mesh.floor.floor, 2 * mesh.grid.spacing.max())
            signs[:, index] = crossings(ends, *mesh.face_ends())
        self._counted = np.flatnonzero(signs.any(axis=1))
        self._signs = signs[self._counted]
        self.crossed = np.zeros((len(phases), len(scenario.lines)))

    def awaited(self) -> float:
        """The mass that has yet to arrive."""
        return sum(crowd.expected - self._arrived[crowd.index] for crowd in self._crowds)

    def count_crossings(self, step: Step) -> None:
        if self._signs.size:
            self.crossed += step.transfers(self._counted) @ self._signs * self._mesh.grid.cell_area

    def let_out(self, state: State, time: float) -> Floats:
        """Empty the exits, in place, of those who are bound for them. Returns the mass that each took."""
        taken = np.zeros(len(self._sinks))
        for index, (phases, cells) in enumerate(self._sinks):
            where = np.ix_(phases[[self._crowds[self._groups[k]].delay < time for k in phases]], cells)
            taken[index] = state.density[where].sum(axis=0) @ self._area[cells]
            state.density[where] = 0
            self._settle(state, cells)
        return taken

    def let_in(self, state: State, time: float) -> float:
        """Add, in place, whoever is due by `time` and finds room. Returns their mass."""
        before = self._arrived.sum()
        for crowd, share, desired in self._sources:
            cells, phases = np.flatnonzero(share), np.flatnonzero(self._groups == crowd.index)
            due = crowd.due(time, self._start) - self._arrived[crowd.index]
            room = np.maximum(FULL * self._capacity - state.density[:, cells].sum(axis=0), 0)
            added = np.minimum(max(due, 0) * share[cells] / self._area[cells], room)
            self._arrived[crowd.index] += added @ self._area[cells]
            for phase, wish in zip(phases, desired, strict=True):
                state.density[phase, cells] += added / len(phases)
                newcomers = added / len(phases) / np.maximum(state.density[phase, cells], 1e-300)
                state.velocity[phase][:, cells] += newcomers * (
                    wish[:, cells] - state.velocity[phase][:, cells]
                )
            self._settle(state, cells)
        return float(self._arrived.sum() - before)

    def _settle(self, state: State, cells: Floats) -> None:
        total = state.density[:, cells].sum(axis=0)
        state.crowding[cells] = total / (self._capacity - total)
