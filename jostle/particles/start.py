"""The particles at the first instant."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jostle.geometry.floor import describe_point
from jostle.particles.boundaries.open_sides import OpenBoundaries
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.neighbours.search import ForbiddenStateError
from jostle.particles.placement import quiet_positions, random_positions, shaken
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.relaxation import relaxed
from jostle.particles.velocity import Velocity
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import refuse

# Of rows, in spacings. In 2-D it breaks the lattice, whose rows would otherwise meet exactly head on.
_DEFAULT_JITTER = {1: 0.002, 2: 0.05}
_Places = dict[Crowd, tuple[Floats, Ints | None]]  # each group's points, and their seats if they have any


def starting_population(
    problem: Problem,
    velocity: Velocity,
    boundaries: OpenBoundaries | None,
    desires: DesiredVelocity,
    generator: np.random.Generator,
) -> tuple[Population, float | None]:
    """The particles, from the first start that is below capacity, and the jitter that it needed."""
    resolution, capacity = problem.resolution, problem.laws.capacity
    for places, jitter in _starts(problem, generator):
        parts = [desires.particles(crowd.index, points, seats) for crowd, (points, seats) in places.items()]
        people = Population.joined([desires.nobody(), *parts])
        people.number = np.arange(len(people))
        people = boundaries.surround(people) if boundaries else people
        images = people.role == GONE
        people.ghost_density[images] = capacity / 2
        velocity.forget()
        try:
            density = velocity.read(people, velocity.search.wrapped(people.position)).density
        except ForbiddenStateError as error:
            fault = f"{error} at {describe_point(people.position[error.particle], problem.floor.dimension)}"
            continue
        people.ghost_density[images] = density[people.role == INSIDE][people.number[images]]
        return people, jitter
    over = f"{fault}, and it must be below rho_max = {capacity:g}"
    spacings = resolution.radius / resolution.spacing
    if resolution.start == "random":
        remedy = (
            f"the draw of seed {resolution.seed} is over capacity: {over}; independent draws are too uneven "
            f"for a kernel of {spacings:.3g} spacings, so raise the radius or the count, or try another seed"
        )
        raise refuse("particles.start", "random", remedy)
    remedy = (
        f"at the start {over}; a kernel of {spacings:.2g} spacings reads too unevenly for a crowd this "
        f"dense, so raise the radius or the count{', or lower the jitter' if resolution.jitter else ''}"
    )
    raise refuse("particles.radius", resolution.radius, remedy)


def _starts(problem: Problem, generator: np.random.Generator) -> Iterator[tuple[_Places, float | None]]:
    """Rows read a density most evenly, so a crowd that is too dense for the quiet start stands in rows."""
    resolution, dimension = problem.resolution, problem.floor.dimension
    crowds, given = [crowd for crowd in problem.crowds if crowd.mass], resolution.jitter
    sets = _overlapping([crowd for crowd in crowds if crowd.positions is None])
    # Streams that start mixed take turns along each row, or they would stand on each other's spots.
    staggers = {crowd: (k + 0.5) / len(each) - 0.5 for each in sets for k, crowd in enumerate(each)}
    sizes = {crowd: (int(resolution.counts[crowd.index]), resolution.spacing) for crowd in crowds}
    rows: _Places = {
        crowd: quiet_positions(crowd, *sizes[crowd], staggers.get(crowd, 0) * bool(problem.two_way))
        for crowd in crowds
    }
    noise = {c: generator.uniform(-1, 1, (len(rows[c][0]), 2)) * [1, dimension - 1] for c in crowds}

    def jittered(places: _Places, jitter: float) -> _Places:
        shifts = {crowd: jitter * resolution.spacing * noise[crowd] for crowd in staggers}
        return places | {c: (shaken(c, places[c][0], shift), places[c][1]) for c, shift in shifts.items()}

    # With numbers of its own, so that rows are the same whether or not another start was tried first.
    own = np.random.default_rng([resolution.seed, 1])
    if resolution.start == "random":
        drawn: _Places = {crowd: (random_positions(crowd, *sizes[crowd], own), None) for crowd in staggers}
        yield jittered(rows | drawn, given or 0), given
        return
    if resolution.start or given is None:
        usual = _DEFAULT_JITTER[1] if dimension == 1 else 0
        yield jittered(rows | _quiet(problem, sets, rows, own), usual if given is None else given), given
    fallbacks = [_DEFAULT_JITTER[dimension] * share for share in (1, 0.2, 0.01)]
    for jitter in fallbacks if given is None else [given]:
        yield jittered(rows, jitter), None if resolution.start else jitter


def _quiet(
    problem: Problem, sets: list[list[Crowd]], rows: _Places, generator: np.random.Generator
) -> _Places:
    """A glass in 2-D. On a line, the quantiles, which on a full ring begin at a random point."""
    places, resolution = _Places(), problem.resolution
    for crowds in sets:
        if problem.floor.dimension == 2:
            points = relaxed(crowds, [rows[crowd][0] for crowd in crowds], generator)
            places |= {crowd: (own, rows[crowd][1]) for crowd, own in zip(crowds, points, strict=True)}
        elif problem.floor.periodic and all(crowd.area.covers(problem.floor.shape) for crowd in crowds):
            turn = generator.random()
            for k, crowd in enumerate(crowds):
                stagger = (turn + k / len(crowds)) % 1 - 0.5
                places[crowd] = quiet_positions(crowd, len(rows[crowd][0]), resolution.spacing, stagger)
    return places


def _overlapping(crowds: list[Crowd]) -> list[list[Crowd]]:
    """Sets of groups that share floor, however indirectly."""
    areas = np.array([crowd.area for crowd in crowds], object)
    pairs = shapely.STRtree(areas).query(areas, "intersects").reshape(2, -1)
    pairs = pairs[:, shapely.area(shapely.intersection(*areas[pairs])) > 1e-9 * shapely.area(areas[pairs[0]])]
    graph = sparse.coo_array((np.ones(pairs.shape[1]), pairs), (len(crowds),) * 2)
    count, labels = connected_components(graph)
    return [[crowd for crowd, label in zip(crowds, labels, strict=True) if label == k] for k in range(count)]
