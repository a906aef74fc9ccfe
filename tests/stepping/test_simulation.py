import numpy as np
import pytest
from builders import scenario

import jostle

SOURCE = [
    {"density": 0.3, "velocity": [0.5], "region": [0, 0.5]},
    {"inflow": "left", "density": 0.3, "velocity": [0.5]},
]


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_a_stepper_advanced_over_the_saving_times_gives_the_frames_of_simulate(solver):
    case = scenario(SOURCE, 1, 0.3, time={"save_every": 0.1}, particles={"count": 100})
    whole, stepper = getattr(jostle, solver).simulate(case), jostle.start(case, solver)
    for index in range(4):
        frame, saved = stepper.advance(index * 0.1), whole.dataset.isel(time=index)
        saved = saved.sel(particle=frame["particle"]) if solver == "particles" else saved
        assert {"velocity", "pressure", "inside"} <= set(frame)
        for name in frame:
            np.testing.assert_array_equal(frame[name], saved[name], name)
    assert stepper.time == 0.3


def test_a_stepper_stops_between_frames_and_its_state_is_not_shared():
    stepper = jostle.start(scenario(SOURCE, 1, 0.3))
    frame = stepper.advance(0.07)
    assert float(frame["entered"]) == pytest.approx(0.07 * 0.15, rel=1e-3)
    frame["density"][:] = frame["phase_density"][:] = 0
    with pytest.warns(UserWarning, match="density and phase_density has been edited.*unchanged"):
        assert stepper.advance(0.07)["density"].max() == pytest.approx(0.3, rel=1e-3)


@pytest.mark.parametrize("time", [0.05, 0.4, np.nan, "soon"])
def test_a_time_in_the_past_or_past_the_end_is_refused(time):
    stepper = jostle.start(scenario(SOURCE, 1, 0.3))
    stepper.advance(0.1)
    with pytest.raises(jostle.InputError, match="time = "):
        stepper.advance(time)
