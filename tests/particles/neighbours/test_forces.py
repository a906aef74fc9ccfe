import numpy as np
import pytest
import shapely
from builders import rectangle, scenario

from jostle.geometry.walls import build_walls
from jostle.particles.neighbours.kernel import build_kernel
from jostle.particles.neighbours.shepard import shepard_factor
from jostle.particles.population import Population
from jostle.particles.stepper import ParticleStepper
from jostle.problem.problem import Problem
from jostle.scenario.tables.domain import floor_of
from jostle.validation.checks import Check, too_coarse

RADIUS = 0.2


def wendland(offsets):
    """K and ∇K in 2-D, written out."""
    q = np.minimum(np.linalg.norm(offsets, axis=-1) / RADIUS, 1)
    scale = 7 / (np.pi * RADIUS**2)
    return scale * (1 - q) ** 4 * (1 + 4 * q), (-20 * scale * (1 - q) ** 3 / RADIUS**2)[..., None] * offsets


@pytest.mark.parametrize(
    ("count", "skin", "jitter"), [(300, 0.35, 0.004), (501, 0.1, 0.004), (501, 0.1, 0.0013)]
)
@pytest.mark.parametrize("force", ["paper", "symmetric"])
def test_compiled_forces_match_the_formulas_as_particles_move(force, count, skin, jitter):
    run = scenario(domain={"periodic": ["x", "y"]}, particles={"radius": RADIUS, "force": force})
    stepper, rng = ParticleStepper(Problem(run)), np.random.default_rng(0)
    velocity, counters = stepper._velocity, stepper.counters
    velocity.forget()
    counters["neighbour_searches"] = 0
    people = Population.of(
        rng.random((count, 2)), rng.normal(size=(count, 2)), rng.uniform(0.15, 0.3, count) / count, 0
    )
    anchor, searches = None, 0
    for _ in range(12):
        people.position += rng.normal(0.1, jitter, (count, 2))
        # Two who walk towards each other must not cross the skin. A common move brings nobody closer.
        moves = 0 if anchor is None else people.position - anchor
        if anchor is None or 2 * np.linalg.norm(moves - moves.mean(axis=0), axis=1).max() > skin * RADIUS:
            anchor, searches = people.position.copy(), searches + 1
        kernel, gradient = wendland((people.position[:, None] - people.position + 0.5) % 1 - 0.5)
        rho = kernel @ people.mass
        if force == "paper":
            weights = (3 * rho**2 / (1 - rho) ** 4)[:, None]
        else:
            integral_of_phi = 1 / (2 * (1 - rho) ** 2) - 3 / (1 - rho) - 3 * np.log(1 - rho) - rho + 2.5
            slope = (rho * (rho / (1 - rho)) ** 3 - integral_of_phi) / rho**2
            weights = slope[:, None] + slope
        expected = people.desired - 1e-2 * ((weights * people.mass)[..., None] * gradient).sum(axis=1)
        motion = velocity.motion(people, people.position % 1, people.desired, (0, 0))
        np.testing.assert_allclose(motion.density, rho, rtol=1e-9)
        np.testing.assert_allclose(motion.velocity, expected, atol=1e-6)
        assert counters["neighbour_searches"] == searches
    reuse = Check("searches in 12 steps", searches, 2, 5)
    if (skin, jitter) == (0.1, 0.004):
        reuse = reuse.known_miss(12, *too_coarse("Each move crosses the skin.", "with moves a third as long"))
    assert not reuse.failed


@pytest.mark.parametrize(
    "point", [(0.5, 0.01), (0.02, 0.03), (0.28, 0.02), (0.33, 0.45), (0.62, 0.13), (0.9, 0.5)]
)
def test_the_shepard_factor_is_the_integral_over_the_visible_floor(point):
    obstacles = [rectangle(0.3, 0, 0.302, 0.4), shapely.Point(0.7, 0.1).buffer(0.05, 3).wkt]
    run = scenario(domain={"obstacles": obstacles})
    steps = (np.arange(240) + 0.5) / 600 - RADIUS
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    sight_lines = shapely.linestrings(
        np.stack([np.broadcast_to(point, offsets.shape), point - offsets], axis=1)
    )
    seen = shapely.covers(floor_of(run.domain).shape, sight_lines)
    kernel, gradient = (values[seen].sum(axis=0) / 600**2 for values in wendland(offsets))
    coverage = shepard_factor(
        build_walls(floor_of(run.domain), [], RADIUS, RADIUS / 20),
        build_kernel("wendland", RADIUS, 2),
        np.array([point]),
    )[0]
    assert coverage[0] == pytest.approx(kernel, abs=5e-4)
    assert coverage[1:] == pytest.approx(gradient, abs=0.01)
