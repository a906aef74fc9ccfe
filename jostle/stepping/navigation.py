"""The routes as they are now: with the exits that are open, and the perceived density.

Both solvers use it, each for its own places. docs/model.md states the rules.
"""

import functools
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.interpolation import Stencil, interpolated, stencil_at
from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws.speed_law import SpeedLaw
from jostle.problem.exits import ALWAYS, Gate
from jostle.problem.legs import Leg
from jostle.problem.problem import Problem
from jostle.routing.hughes import Hughes
from jostle.routing.network import OPENS_LATER, SHUT_FOR_GOOD
from jostle.routing.perceived_density import PerceivedDensity
from jostle.routing.places import Places
from jostle.routing.queues import gates_of, with_passages
from jostle.routing.routes import Routes, Site, routes_of
from jostle.routing.steering import Steering, making_room, steered
from jostle.stepping.transit import Transit
from jostle.support.arrays import Floats, Mask

_NO_GATE = Gate(ALWAYS, math.inf)  # of a waypoint


class Way(NamedTuple):
    direction: Floats  # [place, 2], of unit length for those who walk
    pace: Floats | None  # [place]: the share of their speed at which people go; None for all of it
    routes: Routes | None  # the fixed ones that it comes from
    goals: tuple[Shape, ...] = ()  # none for those who wait
    unsteered: Floats | None = None  # the short or quickest way, if `direction` is turned from it
    passages: Mask | None = None  # those of the links that it leads through


# The goals that count now, the fixed routes or else the quickest way to them, and the passages taken.
_Choice = tuple[dict[Shape, Gate], Routes | None, Floats, Mask | None]
_NO_WAY = np.zeros((0, 2))


class Navigation:
    carried = ("_time", "_updates", "_density", "_weighed", "_backlog")

    def __init__(self, problem: Problem, places: Places, transit: Transit | None = None) -> None:
        self._transit, self._gates = transit, problem.gates + (problem.links.gates if problem.links else [])
        self._shutting = [gate for gate in self._gates if gate.shuts]
        self._problem, self._places, self._time = problem, places, problem.schedule.start
        sees_density = problem.routes_see_density
        self._perceived = PerceivedDensity(problem.floor, problem.perception_width) if sees_density else None
        self._constants = constants = problem.terms.constants_of("routes")
        self._critical, speed = problem.laws.critical_density, max(crowd.speed for crowd in problem.crowds)
        self.interval, self._updates_per_solve = math.inf, 1
        if self._perceived:
            reach = self._perceived.reach
            self.interval = constants["update_distance"] * reach / (problem.laws.free_speed or speed)
            size = (problem.floor.shape.area / problem.floor.storey_count) ** 0.5 * (
                problem.floor.dimension - 1
            )
            # On a large floor the quickest way is solved for only once in several updates.
            self._updates_per_solve = max(round(size / reach / constants["floor_per_update"]), 1)
            self._at_places = self.stencil_at(places.points)
        # The density that is remembered now, and as the quickest ways were last weighed by it.
        self._updates, self._density, self._weighed = 0, np.zeros(0), np.zeros(0)
        # [passage]: the queue within it, which is remembered in the same way.
        self._backlog = np.zeros(2 * len(problem.links or ()))
        kinds = dict[Hashable, int]()
        self.first_alike = [kinds.setdefault(leg.way, index) for index, leg in enumerate(problem.legs)]
        # What is kept for the whole run, and what only until the next route update.
        self._routes = functools.cache(routes_of)
        self._cells_in = functools.cache(lambda goals: places.cells.is_filled_by(*goals))
        self._hughes, self._pieces = functools.cache(self._hughes_for), functools.cache(self._by_part)
        self._outwards = functools.cache(self._slope_out_of)
        self._ways, self._quickest = dict[int, Way](), dict[Hashable, tuple[Floats, Mask]]()
        self._sampled: Floats | None = None
        self.revision = 0  # it rises whenever the ways change

    def on_restore(self) -> None:
        self._ways, self._quickest, self._sampled = {}, {}, None
        self.revision += 1

    def start_afresh(self, time: float) -> None:
        """Forget the perceived density."""
        self._time, self._updates = time, 0
        self.on_restore()

    def next_event(self, time: float) -> float:
        """When the routes are next updated, or an exit opens or shuts. A step must end there."""
        return min(self._next_switch(time), self._next_update if self._next_update > time else math.inf)

    def _next_switch(self, time: float) -> float:
        return min([math.inf, *[gate.next_switch(time) for gate in self._shutting]])

    @property
    def _next_update(self) -> float:
        return self._problem.schedule.start + self._updates * self.interval if self._perceived else math.inf

    def stencil_at(self, points: Floats) -> Stencil:
        assert self._perceived is not None
        return stencil_at(self._perceived.cells, points)

    def is_update_due(self, time: float) -> bool:
        # One that all but falls on a saving time must not cost a step of no length.
        return self._perceived is not None and time >= self._next_update - 1e-3 * self.interval

    def update(self, stencil: Stencil, mass: Floats) -> None:
        """Take these masses, at the points of a stencil, into the perceived density."""
        assert self._perceived is not None
        density = self._perceived.density_of(stencil, mass)
        if self._updates == 0:
            self._density = self._weighed = density
        self._density = density + (1 - self._constants["update_weight"]) * (self._density - density)
        if self._updates % self._updates_per_solve == 0:
            # A long memory keeps people from flapping between exits.
            memory = (1 - self._constants["quickest_weight"]) ** self._updates_per_solve
            self._weighed = density + memory * (self._weighed - density)
            if self._transit:
                self._backlog = (queued := self._transit.queued) + memory * (self._backlog - queued)
            self._quickest = {}
        self._updates, self._ways, self._sampled = self._updates + 1, {}, None
        self.revision += 1

    def passes_switch(self, time: float) -> bool:
        """Move on to this time, and say whether an exit or a link has opened or shut."""
        has_switched, self._time = time >= self._next_switch(self._time), time
        if has_switched:
            self._ways, self.revision = {}, self.revision + 1
        return has_switched

    def way(self, index: int) -> Way:
        """Of one of the problem's legs that follows a route."""
        if (index := self.first_alike[index]) not in self._ways:
            leg = self._problem.legs[index]
            self._ways[index] = self._waiting(leg.goals) if leg.wait else self._walking(leg)
        return self._ways[index]

    def passages(self) -> Mask:
        """[leg, passage]: those that each takes now."""
        taken = np.zeros((len(self.first_alike), len(self._backlog)), bool)
        for index, leg in enumerate(self._problem.legs):
            if leg.walks:
                taken[index] = self.way(index).passages
        return taken

    def _walking(self, leg: Leg) -> Way:
        places, steers = self._places, self._problem.people_steer
        chosen, routes, quickest, passages = self._through_links(leg) if leg.network else self._directly(leg)
        goals, shut = tuple(chosen), tuple(goal for goal in chosen if not chosen[goal].is_open(self._time))
        pace = 1.0 - places.touching(self._cells_in(shut)) if shut else None
        short = wide = quickest
        if routes:
            short, wide = places.fixed(routes, short=steers), places.fixed(routes, short=False)
        if not steers:
            return Way(wide, pace, routes, goals, None, passages)
        rules = Steering(**self._problem.terms.constants_of("steering"))
        direction = steered(rules, short, wide, self._sampled_density(), self._steering_mask)
        return Way(direction, pace, routes, goals, short, passages)

    def _directly(self, leg: Leg) -> _Choice:
        chosen = self._exits_now(leg) if leg.exits else {leg.goals[0]: _NO_GATE}
        if leg.crowd.is_quickest:
            return chosen, None, self._quickest_way(leg, chosen)[0], None
        return chosen, self._routes(leg.crowd.site, tuple(chosen)), _NO_WAY, None

    def _through_links(self, leg: Leg) -> _Choice:
        links, time = self._problem.links, self._time
        assert links is not None
        own = dict(zip(leg.goals, [self._problem.gates[k] for k in leg.exits] or [_NO_GATE], strict=True))
        gates = [gate for goal in leg.goals for gate in [own[goal]] * len(polygons_of(goal))]
        gates += [gate for gate in links.gates for _ in range(2)]
        extra = tuple(
            0.0
            if gate.is_open(time)
            else SHUT_FOR_GOOD
            if math.isinf(gate.next_switch(time))
            else OPENS_LATER
            for gate in gates
        )
        if leg.crowd.is_quickest:
            routes, (quickest, is_used) = None, self._quickest_way(leg, own, extra)
        else:
            quickest, shared = _NO_WAY, (leg.crowd.site, leg.goals)
            routes, is_used = (
                links.network.routes(*shared, extra) if any(extra) else links.network.routes(*shared)
            )
        entrances = links.network.entrances(leg.goals)
        chosen = {entrances[k]: gates[k] for k in np.flatnonzero(is_used)}
        return chosen, routes, quickest, is_used[-len(links.mouths) :]

    def _waiting(self, areas: tuple[Shape, ...]) -> Way:
        terms = self._problem.terms
        constants = terms.constants_of("making-room")
        direction, pace = making_room(self._sampled_density(), self._outwards(*areas), **constants)
        pace *= terms.has("making-room")
        return Way(self._places.confined(direction, self._cells_in(areas)), pace, None)

    def _slope_out_of(self, area: Shape) -> Floats:
        assert self._perceived is not None
        field, packed = self._perceived, self._problem.laws.capacity / self._critical
        inside = field.smoothed(np.minimum(field.cells.covered_share(area) / field.cells.volume, 1))
        return interpolated(self._at_places, field.with_slope(-packed * inside))[:, 1:]

    def _exits_now(self, leg: Leg) -> dict[Shape, Gate]:
        """In each separate part of the floor: those that are open, or else those that will, or else all."""
        gates, time = self._problem.gates, self._time
        opens = {k: gates[k].next_switch(time) for k in leg.exits if not gates[k].is_open(time)}
        rank = {k: 1 + math.isinf(opens[k]) if k in opens else 0 for k in leg.exits}
        goals = dict(zip(leg.exits, leg.goals, strict=True))
        pieces = {k: self._pieces(goal) if any(rank.values()) else {} for k, goal in goals.items()}
        best = dict[int, int]()
        for k, parts in pieces.items():
            best |= {part: min(rank[k], best.get(part, rank[k])) for part in parts}
        chosen = {}
        for k, goal in goals.items():
            kept = [piece for part, piece in pieces[k].items() if best[part] == rank[k]]
            if len(kept) == len(pieces[k]):
                chosen[goal] = gates[k]
            elif kept:
                chosen[shapely.union_all(kept)] = gates[k]
        return chosen

    def _by_part(self, goal: Shape) -> dict[int, Shape]:
        """Its floor in each of the separate parts of the whole floor, by their numbers."""
        cells, polygons = self._places.cells, np.array(polygons_of(goal), object)
        parts = cells.parts[cells.locate(shapely.get_coordinates(shapely.point_on_surface(polygons)))]
        return {int(part): shapely.union_all(polygons[parts == part]) for part in np.unique(parts)}

    def _quickest_way(
        self, leg: Leg, goals: dict[Shape, Gate], extra: tuple[float, ...] = ()
    ) -> tuple[Floats, Mask]:
        """With the portals that it uses, if there are links. `extra` is added to each one's distance."""
        key = leg.crowd.site, tuple(goals), tuple(gate.capacity / leg.crowd.speed for gate in goals.values())
        if (key, extra) not in self._quickest:
            speed = np.maximum(self._law.at(self._weighed), self._constants["least_speed"])
            density, share = interpolated(self._at_cells, np.column_stack([self._weighed, speed])).T
            portals = None
            if links := self._problem.links:
                waits = np.zeros(len(extra))
                waits[-len(self._backlog) :] = self._backlog / links.capacity * self._problem.reference_speed
                portals = links.network.portals(self._places.cells, leg.goals, waits + extra)
            way = self._places.descending(self._hughes(*key).drops(density, share, portals))
            self._quickest[key, extra] = way, portals.is_used > 0 if portals else np.zeros(0, bool)
        return self._quickest[key, extra]

    @property
    def _law(self) -> SpeedLaw:
        assert self._problem.laws.speed_law is not None
        return self._problem.laws.speed_law

    def _hughes_for(self, site: Site, goals: tuple[Shape, ...], limits: tuple[float, ...]) -> Hughes:
        # On a line there is no width to spread over.
        spreading = (site.smoothing or 2 * self._problem.perception_width) * (site.floor.dimension - 1)
        cells, widest = self._places.cells, self._constants["widest_door"] * self._problem.perception_width
        slowness = site.slowness(cells, goals)
        gates = gates_of(cells, dict(zip(goals, limits, strict=True)), self._law.peak_flux / slowness, widest)
        if links := self._problem.links:
            gates = with_passages(gates, links.capacity / self._problem.reference_speed)
            goals = (*goals, *links.mouths)
        return Hughes(site, cells, goals, gates, spreading)

    @functools.cached_property
    def _at_cells(self) -> Stencil:
        return self.stencil_at(self._places.cells.points)

    @functools.cached_property
    def _steering_mask(self) -> Floats:
        assert self._perceived is not None
        doors = self._constants["widest_door"], self._constants["resolved_door"]
        return interpolated(self._at_places, self._perceived.steering_mask(*doors))

    def _sampled_density(self) -> Floats:
        assert self._perceived is not None
        if self._sampled is None:
            fields = self._perceived.with_slope(self._density / self._critical)
            self._sampled = interpolated(self._at_places, fields)
        return self._sampled
