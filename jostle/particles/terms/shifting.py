"""Particle shifting, after Lind et al. (2012): a push that keeps particles evenly spaced.

Shear would leave them at random places, where a kernel that counts its owner reads too high. Each neighbour
within the mean spacing h pushes with (1 − r/h), which adds up to 0 in a regular crowd.
"""

import functools

import numpy as np

from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.particles.neighbours.pair_loops import PairData, Part, named, pairs_in, particle_at
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.particles.terms.walking import DENSITY, SHARE, SPEED
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, no_refcount, plain
from jostle.support.simd import broadcast, load_halves, maximum, sqrt, total, where
from jostle.support.threads import by_rows

_NO_SHIFTS = np.zeros((0, 2))


class Shifting(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.walking_law is not None and problem.floor.dimension == 2

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        constants = setup.problem.terms.constants_of("shifting")
        self.strength = constants["strength"]
        self.widest_spacing = constants["widest_spacing"] * setup.search.kernel.radius

    def add_to(self, crowd: Evaluation) -> None:
        search, mass, found, by_walls = self.setup.search, crowd.people.mass, crowd.speed_law, _NO_SHIFTS
        values = np.empty((3, len(mass)))
        search.sums.over_particles(_gather, mass, found, crowd.desired, self.widest_spacing, values)
        shifts = search.sums.over_pairs(_shifts_by_neighbours, 2, search.sums.in_slots(values))
        if search.has_walls:
            by_walls = by_rows(
                functools.partial(_shifts_by_walls, plain(search.walls)),
                crowd.place,
                values[0],
                crowd.desired,
            )
        state = (mass, found, values[0], shifts, by_walls, crowd.rates, crowd.velocity)
        search.sums.over_particles(_add_shifts, self.strength, *state)


@no_refcount
def _gather(part: Part, mass: Floats, found: Floats, desired: Floats, widest: float, values: Floats) -> None:
    for k in range(part[0], part[1]):
        values[0, k] = min(np.sqrt(mass[k] / found[DENSITY, k]), widest)
        values[1, k], values[2, k] = desired[k, 0], desired[k, 1]


@no_refcount
def _add_shifts(
    part: Part,
    strength: float,
    mass: Floats,
    found: Floats,
    spacing: Floats,
    shifts: Floats,
    by_walls: Floats,
    rates: Floats,
    velocity: Floats,
) -> None:
    for k in range(part[0], part[1]):
        pace = strength * found[SPEED, k] * found[SHARE, k]
        # Wall shifting corrects a lattice, so it fades out for an isolated particle.
        in_a_row = pace * min(found[DENSITY, k] * spacing[k] ** 2 / mass[k], 1.0)
        for axis in range(2):
            velocity[k, axis] += pace * shifts[k, axis]
            if len(by_walls):
                velocity[k, axis] += in_a_row * by_walls[k, axis]
        rates[k] += 4 * pace / spacing[k]


@no_refcount
def _shifts_by_neighbours(ranks: Part, pairs: PairData, sums: Floats, values: Floats) -> None:
    """It fades with the angle between two people's ways, or it would sort streams into lanes by itself.

    The values are the spacing and the desired velocity.
    """
    pairs = named(pairs)
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), along_x, along_y = particle_at(pairs, rank), broadcast(0.0), broadcast(0.0)
        spacing, ux, uy = values[0, slot], values[1, slot], values[2, slot]
        for batch in range(first, last):
            starts, dx, dy, square, sight = pairs_in(pairs, rank, slot, batch)
            reach, distance = (spacing + load_halves(values, 0, starts)) * 0.5, sqrt(square)
            vx, vy = load_halves(values, 1, starts), load_halves(values, 2, starts)
            agreement, speeds = maximum(2 * (ux * vx + uy * vy), 0.0), ux * ux + uy * uy + vx * vx + vy * vy
            push = sight * (reach - distance) * agreement / maximum(distance * reach * speeds, 1e-300)
            push = where(distance < reach, push, 0.0)
            along_x, along_y = along_x + push * dx, along_y + push * dy
        sums[k, 0], sums[k, 1] = total(along_x), total(along_y)


@compiled
def _shifts_by_walls(walls: Walls, position: Floats, spacing: Floats, desired: Floats) -> Floats:
    """By one's mirror image in the wall. Several edges push no harder than the nearest does alone.

    It holds nobody back, or two jambs would slow the flow between them.
    """
    spans, walls = nearby_edges(walls, position), Walls(*walls)
    edges, listed = walls.edges, walls.bin_edges
    shifts = np.zeros((len(position), 2))
    for k in range(len(position)):
        x = y = hardest = 0.0
        for slot in range(spans[k, 0], spans[k, 1]):
            edge = listed[slot]
            height, along = edge_frame(edges, edge, position[k, 0], position[k, 1])
            beyond = along - min(max(along, 0.0), edges[edge, 4])
            distance = np.sqrt(height * height + beyond * beyond)
            if 0 < distance < spacing[k] / 2:
                push, tx, ty = 1 - 2 * distance / spacing[k], edges[edge, 2], edges[edge, 3]
                x += push * (beyond * tx - height * ty) / distance
                y += push * (beyond * ty + height * tx) / distance
                hardest = max(hardest, push)
        if hardest == 0:
            continue
        scale = hardest / max(np.hypot(x, y), hardest)
        speed = max(np.hypot(desired[k, 0], desired[k, 1]), 1e-300)
        ex, ey = desired[k, 0] / speed, desired[k, 1] / speed
        backwards = max(-scale * (x * ex + y * ey), 0.0)
        shifts[k, 0], shifts[k, 1] = scale * x + backwards * ex, scale * y + backwards * ey
    return shifts
