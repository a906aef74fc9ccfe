import pytest
from builders import WEIDMANN_CAPACITY, building, rectangle

import jostle
from jostle.validation.claims.real_crowds.floors import room_with_door


@pytest.mark.parametrize(("width", "angle", "each"), [(0.8, 0, 1), (1.2, 30, 1), (1.2, 0, 4)])
def test_a_door_passes_the_peak_of_the_flux_however_many_particles_a_person_is(width, angle, each):
    case = room_with_door(0.25, (5, 6), 40, 0.2, width, angle).with_changes({"particles.count": 40 * each})
    flow = jostle.measure(jostle.particles.simulate(case)).flow_10_90
    assert flow == pytest.approx(width * WEIDMANN_CAPACITY, rel=0.05)


@pytest.mark.parametrize("angle", [15, 30, 45])
def test_so_does_an_oblique_door_in_the_continuum(angle):
    case = room_with_door(0.25, (5, 6), 40, 0.2, 1, angle)
    assert jostle.measure(jostle.continuum.simulate(case)).flow_10_90 == pytest.approx(
        WEIDMANN_CAPACITY, rel=0.05
    )


def test_an_exit_just_behind_a_door_does_not_starve_it():
    groups = [{"region": rectangle(-4, 0, 4, 5), "count": 160}]
    case = building([(-4, 0, 4, 5), (-0.5, -1, 0.5, 0)], groups, [(-0.5, -1, 0.5, -0.5)], 40, 10)
    gone = jostle.particles.simulate(case)["exited"].sum("exit").values
    assert (gone[-1] - gone[1]) / 30 == pytest.approx(WEIDMANN_CAPACITY, rel=0.05)
