"""The velocity −Σⱼ mⱼ ∇U(Xₖ − Xⱼ) of a pair potential, over those inside. It acts through walls."""

from scipy.interpolate import CubicSpline

from jostle.particles.neighbours.kernel import spline_table, value_and_steepness
from jostle.particles.neighbours.pair_loops import (
    PairData,
    Part,
    masses_in_sight,
    named,
    offsets_in,
    particle_at,
)
from jostle.particles.neighbours.pair_sums import PairSums
from jostle.particles.neighbours.particle_mesh import cheaper_mesh
from jostle.particles.neighbours.verlet import VerletList
from jostle.particles.population import INSIDE
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import no_refcount
from jostle.support.simd import broadcast, total, where


class Potential(Form):
    carried = ("_lists",)

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.potentials)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, floor, counters = setup.problem, setup.problem.floor, setup.search.counters
        self._groups, potentials = zip(*problem.added_terms.potentials, strict=True)
        self.splines = [CubicSpline(each.distances, each(each.distances)) for each in potentials]
        # An image at exactly half a period would pull both ways.
        self.farthest = [each.farthest * (1 - 1e-12) for each in potentials]
        self._response = sum(each.largest_response() for each in potentials)
        self._meshes = [cheaper_mesh(each, problem) for each in potentials]
        spacing = problem.resolution.spacing
        self._lists = [
            VerletList(floor.box, floor.periods, each.reach, spacing, counters) for each in potentials
        ]
        self._sums = [*map(PairSums, self._lists, map(spline_table, self.splines))]

    def forget(self) -> None:
        for each in self._lists:
            each.forget()

    def add_to(self, crowd: Evaluation) -> None:
        people, mass = crowd.people, crowd.people.mass * (crowd.people.role == INSIDE)
        for index, groups in enumerate(self._groups):
            is_felt = groups[people.phase] & (self.setup.problem.leg_delays[people.leg] <= crowd.step_start)
            drift = -self.gradient(index, crowd, mass) * is_felt[:, None]
            crowd.velocity, crowd.free_velocity = crowd.velocity + drift, crowd.free_velocity + drift
        crowd.rates += self._response * crowd.reading.density.max(initial=0)

    def gradient(self, index: int, crowd: Evaluation, mass: Floats) -> Floats:
        if mesh := self._meshes[index]:
            return mesh.gradient(crowd.place, mass)
        self._sums[index].take(crowd.people.position, crowd.place, mass)
        return self._sums[index].over_pairs(_gradients, 2, *self.farthest[index] ** 2)


@no_refcount
def _gradients(ranks: Part, pairs: PairData, sums: Floats, most_x2: float, most_y2: float) -> None:
    pairs = named(pairs)
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), along_x, along_y = particle_at(pairs, rank), broadcast(0.0), broadcast(0.0)
        for batch in range(first, last):
            starts, dx, dy, square = offsets_in(pairs, slot, batch)
            weight = where(
                (dx * dx < most_x2) & (dy * dy < most_y2), masses_in_sight(pairs, rank, batch, starts), 0.0
            )
            push = weight * value_and_steepness(pairs.kernel, square)[1]
            along_x, along_y = along_x + push * dx, along_y + push * dy
        sums[k, 0], sums[k, 1] = total(along_x), total(along_y)
