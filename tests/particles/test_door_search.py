"""The search for the people near a door, against looking at everyone."""

import numpy as np
import pytest

from jostle.particles.terms.door_limit import _in_strips, _near


@pytest.mark.parametrize("doors", [1, 7, 60])
@pytest.mark.parametrize(("people", "spread"), [(0, 1), (1, 1), (40, 0), (500, 30)])
def test_everyone_within_the_margin_of_a_door_is_found_once(doors, people, spread):
    rng = np.random.default_rng(doors + people)
    place = 1e3 + rng.uniform(0, spread, (people, 2))
    # Some doors are beyond the crowd on either side.
    ends = 1e3 + rng.uniform(-3, spread + 3, (doors, 1, 2)) + rng.uniform(-1, 1, (doors, 2, 2))
    strips, x = _in_strips(place, doors), place[:, 0]
    for door, margin in enumerate(rng.uniform(0, 2, doors)):
        found = _near(strips, ends, door, margin).tolist()
        is_near = (x >= ends[door, :, 0].min() - margin) & (x <= ends[door, :, 0].max() + margin)
        assert len(found) == len(set(found))
        assert set(found) >= set(np.flatnonzero(is_near))
        if doors == 60 and people == 500:
            assert len(found) < people / 3
