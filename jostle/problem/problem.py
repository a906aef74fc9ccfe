"""A scenario with every default decided, in the form that solvers read."""

import copy
import functools
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from jostle.geometry.cells import Cells, cells_of
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.geometry.walls import Walls, build_walls
from jostle.laws.congestion import multiplier
from jostle.laws.door_flow import door_flows
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.stairs import law_on_the_plan
from jostle.laws.units import PERSONAL_RADIUS
from jostle.methods.schemes import SCHEMES, Feature, Scheme
from jostle.methods.terms import Terms
from jostle.problem.added_terms import AddedTerms, added_terms_of
from jostle.problem.bottlenecks import round_doors_and_exits
from jostle.problem.crowd import Crowd, crowds_of
from jostle.problem.doors import Doors, limited_doors
from jostle.problem.exits import ALWAYS, Gate, Outlet, parts_of_exit
from jostle.problem.laws import Laws
from jostle.problem.legs import Leg, legs_of
from jostle.problem.links import Links
from jostle.problem.node_count import equal_mass_nodes, grid_nodes
from jostle.problem.resolution import Resolution, resolution_of
from jostle.problem.schedule import Schedule
from jostle.problem.streams import TwoWayFlow, two_way_flow
from jostle.problem.velocity_grid import VelocityGrid, VelocitySample, velocity_grids
from jostle.routing.routes import Site
from jostle.routing.terrain import stair_widths
from jostle.scenario import Scenario
from jostle.scenario.buildings.layout import laid_out
from jostle.scenario.checks.requirements import features_of, grid_of
from jostle.scenario.files import checked_scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.scenario.sampled_group import total_density
from jostle.scenario.scenario import open_sides
from jostle.scenario.tables.coupling import Coupling, check_can_couple, check_thickness, regions_of
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.model import congestion_tables, speed_law_of, units_of
from jostle.scenario.tables.section import Unstated
from jostle.scenario.tables.term import terms_by_name
from jostle.scenario.tables.zone import terrain_of
from jostle.support.arrays import Floats

# Where the units have no length of their own, routes follow detail of this share of the box's shortest side.
_ROUTE_DETAIL = 1 / 16
# The fewest widths of perception across the root of a floor's area, and along a line.
_WIDTHS_ACROSS, _WIDTHS_ALONG = 8, 200
# In units of the routes' detail, which make them 1 m and 0.2 m: a usual door's width, and its wall's.
_DOOR_WIDTH, _WALL_THICKNESS = 2, 0.4
# Congestion that adds less than this share to such a door's flow cannot keep particles from blurring it.
_WEAK_CONGESTION, _DENSE_QUEUE = 0.05, 0.9  # the latter is a share of capacity


class FiniteVolumes(NamedTuple):
    """How the continuum is discretised."""

    scheme: Scheme
    is_one_fluid: bool
    dt: float | None  # None leaves it to the CFL condition
    extrapolates_outflow: bool  # by the paper's rule


class Problem:
    """Each costly part is worked out when it is first wanted, and then kept.

    Solvers read these attributes, and never the tables of `scenario`, which is here to be stored with
    results. `plane` is the same with its storeys side by side, in the coordinates of `floor`.
    """

    def __init__(self, scenario: Scenario, constants: Mapping[str, float] | None = None) -> None:
        """`constants` replace the declared values of some of the terms', for a study of their effect."""
        self.scenario = with_gaps_closed(checked_scenario(scenario))
        self.plane = scenario = laid_out(self.scenario)
        self.floor, self.units = floor_of(scenario.domain), units_of(scenario.model)
        self.schedule = Schedule.of(scenario.time)
        self.features = features_of(scenario)
        self.terms = Terms(scenario.model.without, constants)
        self.open_sides, self.outflows = open_sides(scenario), scenario.domain.outflow
        # Wherever mass can leave, in the order of a result's `exit` axis.
        self.outlets = self.open_sides + [door.name for door in scenario.exits]
        self.lines = {line.name: np.array(line.points) for line in scenario.lines}
        self.gates = [Gate(door.open or ALWAYS, door.capacity or np.inf) for door in scenario.exits]

    @functools.cached_property
    def laws(self) -> Laws:
        model = self.scenario.model
        congestion = congestion_tables(model) if model.epsilon else multiplier(model.rho_max)
        is_traffic = Feature.TRAFFIC in self.features
        return Laws(
            model.epsilon, model.rho_max, congestion, speed_law_of(model), model.free_speed, is_traffic
        )

    @functools.cached_property
    def added_terms(self) -> AddedTerms:
        terms, span = terms_by_name(self.scenario.terms, self.scenario.model, self.terms), self.schedule
        return added_terms_of(terms, [crowd.name for crowd in self.crowds], self.floor, span.end - span.start)

    @property
    def walking_law(self) -> SpeedLaw | None:
        """The speed law, if people walk."""
        return self.laws.speed_law if self.terms.has("walking") else None

    @functools.cached_property
    def reference_speed(self) -> float:
        """At which the mobility is 1: the free speed, or in the paper's units that of the fastest group."""
        speeds = (
            crowd.speed if crowd.is_routed else np.hypot(*crowd.stream_velocity(crowd.sample_points).T).max()
            for crowd in self.crowds
        )
        return float(self.laws.free_speed or max(speeds) or 1)

    @functools.cached_property
    def limits_doors(self) -> bool:
        """`model.door_limit`, with its default decided."""
        model, law, width = self.scenario.model, self.walking_law, _DOOR_WIDTH * self.site.detail
        if law is None or model.door_limit is not None:
            return bool(law and model.door_limit)
        if model.preset == "weidmann":
            return True
        flow = np.interp(_DENSE_QUEUE * law.capacity, *self._unlimited_door_flows(width, width))
        return bool(flow < (1 + _WEAK_CONGESTION) * law.peak_flux * width)

    def _door_flows(self, width: float, depth: float) -> tuple[Floats, Floats]:
        densities, flows = self._unlimited_door_flows(width, depth)
        return (densities[:1], flows[:1]) if self.limits_doors else (densities, flows)

    def _unlimited_door_flows(self, width: float, depth: float) -> tuple[Floats, Floats]:
        laws, law = self.laws, self.laws.speed_law
        assert law is not None
        pressure = laws.pressure_integral(np.linspace(0, laws.capacity, len(law.shares))[:-1])
        return door_flows(
            law, pressure / self.reference_speed, width, _WALL_THICKNESS * self.site.detail, depth
        )

    @functools.cached_property
    def doors(self) -> Doors:
        """Those at which the door limit acts."""
        site, (level, *stairs) = self.site, self.ground_laws
        signed = [sign * share for share in stair_widths(site.terrain) for sign in (1, -1)]
        fluxes = {share: law.peak_flux for share, law in zip(signed, stairs, strict=True)}
        fluxes |= {0.0: level.peak_flux} if self.limits_doors else {}
        exits = [outlet.shape for outlet in self.exits if not outlet.doorway]
        return limited_doors(self.floor, self.open_sides, site.terrain, exits, site.detail, fluxes)

    @property
    def has_limited_doors(self) -> bool:
        return (self.limits_doors or len(self.ground_laws) > 1) and len(self.doors.ends) > 0

    @functools.cached_property
    def ground_laws(self) -> list[SpeedLaw]:
        """The speed law, if people walk, and then those down and up each width of stairs that is a zone."""
        if (law := self.walking_law) is None:
            return []
        widths = stair_widths(self.site.terrain)
        return [law, *(law_on_the_plan(share, is_up, law) for share in widths for is_up in (False, True))]

    @functools.cached_property
    def links(self) -> Links | None:
        return Links(self.plane, self.reference_speed) if self.plane.links else None

    @functools.cached_property
    def merges_phases(self) -> bool:
        """Whether the continuum solves as one those that behave alike."""
        return bool(self.features & {Feature.BUILDING, Feature.DIFFERING}) and not self.added_terms.names

    def with_phases_merged(self) -> "Problem":
        """For the continuum by itself, wherever that leaves fewer phases to solve."""
        laws, legs = self.laws, [leg for leg in self.legs if leg.crowd.is_routed and not leg.crowd.inflow]
        kinds = len({(leg.way, leg.crowd.speed, leg.crowd.spread) for leg in legs}) + any(
            leg.delay for leg in legs
        )
        if self.merges_phases or kinds >= len(legs) or self.added_terms.names or laws.is_traffic:
            return self
        if self.finite_volumes.is_one_fluid or self.velocity_grids:
            return self
        kept = {name: getattr(self, name) for name in ("cells", "velocity_nodes")} | {"merges_phases": True}
        twin = copy.copy(self)
        vars(twin).update(kept)
        for name in ("legs", "leg_delays", "two_way"):
            vars(twin).pop(name, None)
        return twin

    @functools.cached_property
    def two_way(self) -> TwoWayFlow | None:
        """None without a speed law, or if everyone walks the same way."""
        laws = self.ground_laws if self.terms.has("counterflow") else []
        turning = self.added_terms.accelerations.keys()
        return two_way_flow(self.scenario.model, laws, self.legs, self.units, turning)

    def advice(self, *remedies: str) -> str:
        """For a run that fails: what its terms suggest, and a solver's own remedies."""
        if not self.terms.has("congestion"):
            return "it with the term 'congestion', which alone holds the density below capacity"
        return " or ".join(
            [*(f"a milder form of the term '{name}'" for name in self.added_terms.names), *remedies]
        )

    @functools.cached_property
    def exit_regions(self) -> list[Shape]:
        """The floor within each exit."""
        return [self.floor.within(door.region) for door in self.plane.exits]

    @functools.cached_property
    def exits(self) -> list[Outlet]:
        shared, first = (self.floor, self.laws.speed_law, self.units.door_depth), len(self.open_sides)
        return [
            Outlet(k, first + k, *part)
            for k, area in enumerate(self.exit_regions)
            for part in parts_of_exit(area, *shared, self.gates[k].shuts, self._door_flows)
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
    def site(self) -> Site:
        detail = self.units.route_detail or _ROUTE_DETAIL * float(self.floor.lengths.min())
        terrain = terrain_of(self.plane.zones, self.floor)
        return Site(
            self.floor,
            detail,
            self.scenario.domain.route_smoothing,
            terrain,
            0.0,
            self.terms.constants_of("routes")["breadth"],
        )

    @functools.cached_property
    def crowds(self) -> list[Crowd]:
        return crowds_of(self.plane, self.exit_regions, self.site)

    @functools.cached_property
    def legs(self) -> list[Leg]:
        named = {name for crowd in self.crowds for name, _ in crowd.waypoints}
        areas = {a.name: self.floor.within(a.region) for a in self.plane.areas if a.name in named}
        return legs_of(self.crowds, areas, self.links.network if self.links else None, self.merges_phases)

    @functools.cached_property
    def leg_delays(self) -> Floats:
        return np.array([leg.delay for leg in self.legs])

    @property
    def stages(self) -> int:
        """Of the longest journey."""
        return 1 + max(leg.stage for leg in self.legs)

    @functools.cached_property
    def people_steer(self) -> bool:
        """Whether those on a route turn to where it is thinner. Setting `route_smoothing` stops that."""
        may_steer = self.floor.dimension == 2 and self.site.smoothing is None and self.terms.has("steering")
        return may_steer and self.laws.speed_law is not None and any(crowd.is_routed for crowd in self.crowds)

    @property
    def routes_see_density(self) -> bool:
        return self.people_steer or any(leg.wait or leg.crowd.is_quickest for leg in self.legs)

    @property
    def routes_change(self) -> bool:
        return (
            self.routes_see_density or self.stages > 1 or bool(self.links) or any(g.shuts for g in self.gates)
        )

    @property
    def perception_width(self) -> float:
        """The length to which the density is smoothed for routes. A small floor needs a shorter one."""
        size = (
            (self.floor.shape.area / self.floor.storey_count) ** 0.5 / _WIDTHS_ACROSS
            if self.floor.dimension == 2
            else self.floor.lengths[0] / _WIDTHS_ALONG
        )
        return self.terms.constants_of("routes")["perception"] * min(self.site.detail, float(size))

    def inflow_density(self, side: str, points: Floats, time: float | None = None) -> Floats:
        """Of all the groups that enter by a side, at points of it."""
        return total_density(self.crowds, side, points, time)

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
        return FiniteVolumes(scheme, is_one_fluid, settings.dt, Feature.PAPER_OUTFLOW in self.features)

    @functools.cached_property
    def velocity_nodes(self) -> int:
        """The phases that stand for each component of a spread, or the nodes of the widest grid in W."""
        given, duration = self.scenario.continuum.velocity_nodes, self.schedule.end - self.schedule.start
        if self.finite_volumes.is_one_fluid:
            return 1
        if not isinstance(given, Unstated):
            return given
        if any(sample.ranges.any() for sample in self._velocity_samples):
            return grid_nodes(self._velocity_samples, self.grid, duration)
        # Whoever asks for the kinetic equation asks for f, and can wait for it.
        is_thrifty = self.laws.speed_law is not None and Feature.KINETIC not in self.features
        return equal_mass_nodes(self.legs, self.grid, duration, is_thrifty)

    @functools.cached_property
    def _velocity_samples(self) -> list[VelocitySample]:
        """The phases of a routed group each keep one speed, and so are kinetic as they are."""
        is_kinetic = Feature.KINETIC in self.features
        return [VelocitySample(crowd) for crowd in self.crowds if is_kinetic and not crowd.is_routed]

    @functools.cached_property
    def velocity_grids(self) -> dict[int, VelocityGrid]:
        """By group, for those that the kinetic solver holds on a grid in W."""
        grids = velocity_grids(self._velocity_samples, self.velocity_nodes)
        for each in grids.values():
            if each.misses_spread and not isinstance(self.scenario.continuum.velocity_nodes, Unstated):
                warnings.warn(
                    f"{self.velocity_nodes} nodes in W lie too far apart to hold the spread of the group "
                    f"'{each.sample.crowd.name}'; raise continuum.velocity_nodes, or leave it out",
                    stacklevel=1,
                )
        return grids

    def phases_of(self, crowd: Crowd) -> int:
        """In each leg of its journey."""
        velocities = self.velocity_grids.get(crowd.index)
        return len(velocities) if velocities else crowd.phases(self.velocity_nodes)

    @functools.cached_property
    def resolution(self) -> Resolution:
        """How the crowd is cut into particles."""
        has_streams = bool(self.features & {Feature.STREAMS, Feature.KINETIC})
        walls = self.terms.constants_of("walls")

        def diffusivity(density: float) -> float:
            return float(self.laws.diffusivity(np.array([density]))[0]) * self.terms.has("congestion")

        return resolution_of(self.plane, self.crowds, self.units, has_streams, walls, diffusivity)

    @functools.cached_property
    def walls(self) -> Walls:
        """As particles meet them."""
        return build_walls(self.floor, self.open_sides, self.resolution.radius, self.resolution.standoff)

    @functools.cached_property
    def coupled_region(self) -> Shape:
        """The floor on which a coupled run shows particles. Raises InputError if there can be no such run."""
        region = shapely.union_all([*map(self.floor.within, regions_of(self._coupling))])
        shapely.prepare(region)
        return region

    @functools.cached_property
    def _coupling(self) -> Coupling:
        check_can_couple(self.scenario.continuum, self.features)
        scenario, radius = self.scenario, self.resolution.radius
        if scenario.coupling is None or scenario.coupling.particles is None:
            least = PERSONAL_RADIUS * self.units.counts_people
            return Coupling(particles=round_doors_and_exits(self.floor, self.exit_regions, radius, least))
        check_thickness(regions_of(scenario.coupling), self.floor, radius)
        return scenario.coupling

    def with_coupling_stated(self, fields: Scenario, walkers: Scenario) -> Scenario:
        """The scenario of a coupled run, from those that its two solvers have stated."""
        return fields.model_copy(update={"particles": walkers.particles, "coupling": self._coupling})

    def with_grid_stated(self) -> Scenario:
        """The scenario with the continuum's defaults written out, as its result stores it."""
        settings, is_one_fluid = self.scenario.continuum, self.finite_volumes.is_one_fluid
        phases = settings.phases or ("single" if is_one_fluid else "per-group")
        nodes = int(settings.velocity_nodes) if is_one_fluid else self.velocity_nodes
        return self._stating(
            "continuum", cells=self.grid.cells, cell_size=None, phases=phases, velocity_nodes=nodes
        )

    def with_particles_stated(self, jitter: float | None) -> Scenario:
        """The scenario with the particles' defaults written out, as their result stores it."""
        sizes = self.resolution
        count = None if sizes.are_people else int(sizes.counts.sum())
        return self._stating(
            "particles", count=count, radius=sizes.radius, jitter=jitter, tolerance=sizes.tolerance
        )

    def _stating(self, table: str, **keys: Any) -> Scenario:
        return self.scenario.model_copy(update={table: getattr(self.scenario, table).model_copy(update=keys)})
