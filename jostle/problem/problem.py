"""A scenario with every default decided, in the form that solvers read."""

import functools
import warnings
from typing import Any, NamedTuple

import numpy as np
import shapely

from jostle.geometry.cells import Cells, cells_of
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.laws.congestion import Congestion
from jostle.laws.speed_law import SpeedLaw
from jostle.methods.schemes import SCHEMES, Feature, Scheme
from jostle.problem.crowd import Crowd
from jostle.problem.exits import Outlet, outlets_of
from jostle.problem.resolution import Resolution, resolution_of
from jostle.problem.schedule import Schedule
from jostle.problem.streams import TwoWayFlow, two_way_flow
from jostle.scenario import Scenario
from jostle.scenario.demands import features_of, grid_of
from jostle.scenario.domain import floor_of
from jostle.scenario.files import checked_scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.model import congestion_tables, speed_law_of, units_of
from jostle.scenario.scenario import open_sides
from jostle.scenario.survey import total_density
from jostle.support.arrays import Floats

# Where the units have no length of their own, routes follow detail of this share of the box's shortest side.
_ROUTE_DETAIL = 1 / 16


class Laws(NamedTuple):
    """Of u = f(ρ) w − ε∇φ(ρ)."""

    epsilon: float
    capacity: float
    congestion: Congestion
    speed_law: SpeedLaw | None
    free_speed: float | None


class FiniteVolumes(NamedTuple):
    """How the continuum is discretised."""

    scheme: Scheme
    is_one_fluid: bool
    velocity_nodes: int  # the phases that stand for each component of a spread
    dt: float | None  # None leaves it to the CFL condition
    extrapolates_outflow: bool  # by the paper's rule


class Problem:
    """Each costly part is worked out when it is first wanted, and then kept.

    Solvers read these attributes, and never the tables of `scenario`, which is here to be stored with
    results.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = with_gaps_closed(checked_scenario(scenario))
        self.floor, self.units = floor_of(scenario.domain), units_of(scenario.model)
        self.schedule = Schedule.of(scenario.time)
        self.features = features_of(scenario.groups, scenario.exits, scenario.model, scenario.continuum)
        self.open_sides, self.outflows = open_sides(scenario), scenario.domain.outflow
        # Wherever mass can leave, in the order of a result's `exit` axis.
        self.outlets = self.open_sides + [door.name for door in scenario.exits]
        self.lines = {line.name: np.array(line.points) for line in scenario.lines}

    @functools.cached_property
    def laws(self) -> Laws:
        model = self.scenario.model
        return Laws(
            model.epsilon, model.rho_max, congestion_tables(model), speed_law_of(model), model.free_speed
        )

    @functools.cached_property
    def two_way(self) -> TwoWayFlow | None:
        """None without a speed law, or if everyone walks the same way."""
        return two_way_flow(self.scenario.model, self.laws.speed_law, self.crowds, self.units)

    @functools.cached_property
    def exit_regions(self) -> list[Shape]:
        """The floor within each exit."""
        return [self.floor.within(door.region) for door in self.scenario.exits]

    @functools.cached_property
    def exits(self) -> list[Outlet]:
        shared, first = (self.floor, self.laws.speed_law, self.units.door_depth), len(self.open_sides)
        return [
            part
            for k, area in enumerate(self.exit_regions)
            for part in outlets_of(k, first + k, area, *shared)
        ]

    def warn_of_blind_line(self, name: str) -> None:
        """People leave on reaching an exit, so a line within one does not see them."""
        line, used = shapely.LineString(self.lines[name]), {k for crowd in self.crowds for k in crowd.targets}
        for k in sorted(used):
            area = self.exit_regions[k]
            if line.intersection(area.buffer(-1e-5 * area.area / area.length)).length > 0:
                warnings.warn(
                    f"the line '{name}' runs within the exit '{self.scenario.exits[k].name}', and "
                    "cannot count there, since people leave at the exit's edge; move it to that edge or "
                    "before it, or read `exited`",
                    stacklevel=1,
                )

    @functools.cached_property
    def crowds(self) -> list[Crowd]:
        detail = self.units.route_detail or _ROUTE_DETAIL * float(self.floor.lengths.min())
        return [Crowd(self.scenario, k, self.exit_regions, detail) for k in range(len(self.scenario.groups))]

    def inflow_density(self, side: str, points: Floats) -> Floats:
        """Of all the groups that enter by a side, at points of it."""
        return total_density(self.crowds, side, points)

    @functools.cached_property
    def grid(self) -> Grid:
        return grid_of(self.floor, self.scenario.continuum, self.units)

    @functools.cached_property
    def cells(self) -> Cells:
        return self.cells_on(self.grid)

    def cells_on(self, grid: Grid) -> Cells:
        return cells_of(grid, self.floor, cut=Feature.CUT_CELLS in self.features)

    @functools.cached_property
    def finite_volumes(self) -> FiniteVolumes:
        settings = self.scenario.continuum
        scheme = SCHEMES[settings.scheme]
        is_one_fluid = settings.phases == "single" or Feature.PHASES not in scheme.solves
        nodes = 1 if is_one_fluid else settings.velocity_nodes
        return FiniteVolumes(scheme, is_one_fluid, nodes, settings.dt, Feature.PAPER_OUTFLOW in self.features)

    @functools.cached_property
    def resolution(self) -> Resolution:
        """How the crowd is cut into particles."""
        return resolution_of(self.scenario, self.crowds, self.units, Feature.STREAMS in self.features)

    def with_grid_stated(self) -> Scenario:
        """The scenario with the continuum's defaults written out, as its result stores it."""
        phases = self.scenario.continuum.phases or (
            "single" if self.finite_volumes.is_one_fluid else "per-group"
        )
        return self._stating("continuum", cells=self.grid.cells, cell_size=None, phases=phases)

    def with_particles_stated(self, jitter: float) -> Scenario:
        """The scenario with the particles' defaults written out, as their result stores it."""
        sizes = self.resolution
        count = None if sizes.are_people else int(sizes.counts.sum())
        return self._stating(
            "particles", count=count, radius=sizes.radius, jitter=jitter, tolerance=sizes.tolerance
        )

    def _stating(self, table: str, **keys: Any) -> Scenario:
        return self.scenario.model_copy(update={table: getattr(self.scenario, table).model_copy(update=keys)})
