"""Particles that step on and off the links, between steps.

A whole person's kernel fits into no dense crowd at once. So whoever finds no room stands in the mouth with as
much of their mass as fits, which pushes the others aside. They step off when all of it does.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.geometry.shapes import Shape
from jostle.particles.journeys import Journeys
from jostle.particles.neighbours.search import Reading
from jostle.particles.population import ALIGHTING, INSIDE, Inventory, Population
from jostle.problem.crowd import FULL
from jostle.problem.links import MERGING_SHARE, Links
from jostle.problem.problem import Problem
from jostle.stepping.transit import Transit
from jostle.support.arrays import Floats, Ints, Mask

# In spacings at capacity: between the places at which people may step off, and to the nearest neighbour.
_PITCH, _ROOM = 0.4, 0.7
# In seconds. Those in quick succession go in batches, and whoever finds no room tries again after the latter.
_BATCH, _RETRY = 0.05, 0.2
_ROUNDING, _LEAST_PART = 1e-9, 1e-3

Read = Callable[[Population], Reading]


class _Place(NamedTuple):
    point: Floats
    felt: float  # the density there, if someone stands there or has just left it; else 0
    part: float = 0.0


class _Offer(NamedTuple):
    passage: int
    row: int  # among the parcels
    rider: int
    point: Floats
    felt: float
    part: float  # of their mass, that stands there already
    needs_free_floor: bool  # as it is not their turn


class LinkEnds:
    carried = ("riders", "_free_at", "_off_at", "_last_way", "_owed")

    def __init__(
        self, problem: Problem, links: Links, journeys: Journeys, transit: Transit, nobody: Population
    ) -> None:
        self._links, self._journeys, self._transit, self.riders = links, journeys, transit, nobody
        self._mouths, self._edges = np.array(links.mouths, object), shapely.linestrings(links.edges)
        shapely.prepare(self._mouths)
        self._tree, sizes = shapely.STRtree(self._mouths), problem.resolution
        self._delays = problem.leg_delays
        self._places = [
            _places_in(m, problem.floor.shape, sizes.packed_spacing, sizes.standoff) for m in links.mouths
        ]
        self._room, self._radius, self._full = (
            _ROOM * sizes.packed_spacing,
            sizes.radius,
            FULL * problem.laws.capacity,
        )
        self._lightest, self._heaviest = float(sizes.masses.min()), float(sizes.masses.max())
        self._critical = problem.laws.critical_density
        # When each link can take the next one, and when each passage can let the next one off.
        self._free_at, self._off_at = np.full(len(links), -np.inf), np.full(2 * len(links), -np.inf)
        self._last_way = np.ones(len(links), int)
        # [passage]: the mass whose turn it is to step off, into the queue for another link.
        self._owed = np.zeros(2 * len(links))

    def next_event(self, time: float) -> float:
        """When a link can take or let off the next one. A step must end there."""
        turns = np.where(self._off_at > time, self._off_at, time + _RETRY)[self._transit.queued > 0]
        events = [self._transit.next_arrival(), *turns, *self._free_at[self._free_at > time]]
        return float(max(min(events), time + _BATCH))

    def _near(self, people: Population, place: Floats, time: float, reach: float) -> tuple[Ints, Ints]:
        """Pairs of a particle and a passage that it is bound for, at most this far from its mouth."""
        walking = np.flatnonzero((people.role == INSIDE) & (self._delays[people.leg] < time))
        who, passage = self._tree.query(shapely.points(place[walking]), "dwithin", reach)
        is_bound = self._journeys.passages()[people.leg[walking[who]], passage]
        return walking[who[is_bound]], passage[is_bound]

    def nearness(self, people: Population, place: Floats, time: float, reach: float) -> Floats:
        """For each particle: 1 at a link that it may take now, falling to 0 at a distance of `reach`."""
        nearness, (who, passage) = np.zeros(len(people)), self._near(people, place, time, reach)
        has_room = self._transit.held + self._lightest <= self._links.room[::2] + _ROUNDING
        is_free = has_room & [gate.is_open(time) for gate in self._links.gates]
        who, passage = who[is_free[passage // 2]], passage[is_free[passage // 2]]
        np.maximum.at(
            nearness, who, 1 - shapely.distance(self._mouths[passage], shapely.points(place[who])) / reach
        )
        return nearness

    def exchange(self, inventory: Inventory, time: float, dt: float, read: Read) -> bool:
        """`read` gives the kernel densities of any crowd. Returns whether an open link held anyone back."""
        self._transit.advance(time)
        people, is_leaving = inventory.people, np.zeros(len(inventory.people), bool)
        vacancies, is_held = self._board(people, is_leaving, time, dt)
        if vacancies:
            self.riders = Population.joined([self.riders, people[is_leaving]])
        is_alighting = people.role == ALIGHTING
        offers = self._offers(people, ~(is_leaving | is_alighting), vacancies, time, dt)
        if vacancies or offers:
            is_leaving |= is_alighting & np.isin(people.gate, [offer.passage for offer in offers])
            inventory.exchange(is_leaving, self._alight(people[~is_leaving], offers, time, dt, read))
        return is_held

    def _board(
        self, people: Population, is_leaving: Mask, time: float, dt: float
    ) -> tuple[list[_Place], bool]:
        links, transit, vacancies, is_held = self._links, self._transit, list[_Place](), False
        is_open = np.array([gate.is_open(time - dt / 2) for gate in links.gates])
        # A shut link works off none of anyone's turn.
        self._free_at[~is_open] += dt
        who, passage = self._near(people, people.position, time, 0.0)
        order = np.argsort(
            shapely.distance(self._edges[passage], shapely.points(people.position[who])), kind="stable"
        )
        who, passage, held, queued = who[order], passage[order], transit.held, transit.queued
        for link in np.unique(passage[is_open[passage // 2]] // 2).tolist():
            waiting = [who[(passage == 2 * link + way) & ~is_leaving[who]].tolist() for way in (0, 1)]
            # Whoever changes places with someone who steps off needs no room, so a full link cannot lock.
            swaps = [queued[p] > 0 and self._off_at[p] <= time + _ROUNDING for p in (2 * link + 1, 2 * link)]
            room = links.room[2 * link] + _ROUNDING - held[link]
            while self._free_at[link] <= time + _ROUNDING:
                turn = (1 - self._last_way[link], self._last_way[link])
                ways = [
                    w
                    for w in turn
                    if waiting[w] and (people.mass[waiting[w][0]] <= room or (swaps[w] and room >= 0))
                ]
                if not ways:
                    break
                way = self._last_way[link] = ways[0]
                own, one = 2 * link + way, [waiting[way].pop(0)]
                mass, speed = people.mass[one], people.desired[one, 0]
                start = max(self._free_at[link], time - dt)
                self._free_at[link] = start + mass @ links.headways(own, speed)
                transit.board(
                    own, people.phase[one], people.number[one], mass, speed, late=(time - start) / 2
                )
                room, swaps[way], is_leaving[one] = room - mass[0] * (not swaps[way]), False, True
                vacancies.append(_Place(people.position[one[0]], people.ghost_density[one[0]]))
                self._owed += mass[0] * MERGING_SHARE * links.adjoins[:, own]
                self._owed[own ^ 1] += mass[0]
            is_held |= any(waiting)
        np.minimum(self._owed, max(1, self._heaviest) + self._heaviest, out=self._owed)
        return vacancies, is_held

    def _alight(
        self, people: Population, offers: list[_Offer], time: float, dt: float, read: Read
    ) -> Population:
        """Those who step off, and the stand-ins. One reading of the densities decides for all of them."""
        if not offers:
            return people[:0]
        passages, rows, riders, points, felt, parts, needs_free_floor = map(
            np.array, zip(*offers, strict=True)
        )
        new = self.riders[riders]
        new.position = points
        everyone = Population.joined([people, new])
        density, sums, shepard = read(everyone)
        others = (sums[:, 0] / shepard[:, 0])[len(people) :]
        new.ghost_density = everyone.ghost_density[len(people) :] = np.maximum(felt, others)
        # Nobody may be pressed harder than they were, once the place is full.
        before = everyone.ghost_density
        pressed = np.flatnonzero(density > np.maximum(self._full, before * (1 + _ROUNDING)))
        bearable = np.maximum(self._full - before[pressed], 0) / (density - before)[pressed]
        is_near = np.linalg.norm(points[:, None] - everyone.position[pressed], axis=2) < self._radius
        shares = np.where(is_near, bearable, 1).min(axis=1, initial=1)
        may_go = ~needs_free_floor | (others < self._critical)
        fits = may_go & (shares == 1)
        for passage, mass in zip(passages[fits], new.mass[fits], strict=True):
            self._off_at[passage] = (
                max(self._off_at[passage], time - dt) + mass / self._links.capacity[passage]
            )
            self._owed[passage] = max(self._owed[passage] - mass, 0)
        self._transit.alight(rows[fits], new.mass[fits])
        self.riders = self.riders[np.delete(np.arange(len(self.riders)), riders[fits])]
        new.mass[~fits] = (parts + shares * (new.mass - parts))[~fits]
        new.role[~fits], new.gate[~fits] = ALIGHTING, passages[~fits]
        is_first = np.append(True, np.diff(passages) != 0)
        return new[fits | (is_first & (may_go | (parts > 0)) & (new.mass > _LEAST_PART * self._lightest))]

    def _offers(
        self, people: Population, is_staying: Mask, vacancies: list[_Place], time: float, dt: float
    ) -> list[_Offer]:
        """Of the first few in each queue."""
        queues = {
            p: queue for p, queue in self._transit.queues().items() if self._off_at[p] <= time + _ROUNDING
        }
        if not queues:
            return []
        offers, tree, order = (
            list[_Offer](),
            cKDTree(people.position[is_staying]),
            np.argsort(self.riders.number),
        )
        takes = self._journeys.passages()
        for passage, (rows, numbers, masses) in queues.items():
            riders, ahead = (
                order[np.searchsorted(self.riders.number, numbers, sorter=order)],
                np.cumsum(masses),
            )
            turns = max(self._off_at[passage], time - dt) + (ahead - masses) / self._links.capacity[passage]
            count = int((turns <= time + _ROUNDING).sum())
            merges = (self._links.adjoins[passage] & takes[self.riders.leg[riders[0]]]).any()
            own = np.flatnonzero((people.role == ALIGHTING) & (people.gate == passage))
            begun = [_Place(people.position[k], people.ghost_density[k], people.mass[k]) for k in own]
            for k, place in enumerate(
                self._places_for(passage, count, vacancies, begun, tree, [o.point for o in offers])
            ):
                is_early = bool(merges and ahead[k] > self._owed[passage] + _ROUNDING)
                offers.append(_Offer(passage, rows[k], riders[k], *place, is_early))
        return offers

    def _places_for(
        self,
        passage: int,
        count: int,
        vacancies: list[_Place],
        begun: list[_Place],
        tree: cKDTree,
        taken: list[Floats],
    ) -> list[_Place]:
        """Those that others have just left, then that of a stand-in, and then the emptiest."""
        mouth, places = self._mouths[passage ^ 1], self._places[passage ^ 1]
        free = (each for each in vacancies if not any(each.point is point for point in taken))
        chosen = [*(each for each in free if shapely.intersects_xy(mouth, *each.point)), *begun][:count]
        clearance = np.minimum(tree.query(places)[0], self._radius)
        if others := [*taken, *(each.point for each in chosen)]:
            clearance = np.minimum(clearance, np.linalg.norm(places[:, None] - others, axis=2).min(axis=1))
        # The first may push in anywhere.
        while len(chosen) < count and clearance[best := clearance.argmax()] > self._room * bool(chosen):
            chosen.append(_Place(places[best], 0.0))
            clearance = np.minimum(clearance, np.hypot(*(places - places[best]).T))
        return chosen


def _places_in(mouth: Shape, floor: Shape, spacing: float, standoff: float) -> Floats:
    """Even points that are clear of the walls, from the middle outwards."""
    low, high = np.reshape(mouth.bounds, (2, 2))
    x, y = (
        np.linspace(a, b, 2 * math.ceil((b - a) / (_PITCH * spacing)) + 1)[1::2]
        for a, b in zip(low, high, strict=True)
    )
    middle = shapely.get_coordinates(mouth.point_on_surface())
    points = np.vstack([middle, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)])
    points = points[shapely.contains_xy(mouth, *points.T)]
    clearance = shapely.distance(floor.boundary, shapely.points(points))
    points = points[clearance >= min(max(standoff, spacing / 2), clearance.max())]
    return np.asarray(points[np.argsort(np.hypot(*(points - middle).T), kind="stable")])
