import pytest
from builders import scenario

import jostle
from jostle import bridge
from jostle.validation.checks import at_most, too_coarse, with_record

RING = jostle.load_scenario("ring", {"model.epsilon": 0.1, "time.end": 0.3})


@pytest.mark.parametrize(
    ("scheme", "order", "cells", "recorded"),
    [
        ("s1", 1, [64, 128, 256], None),
        ("bounded", 2, [64, 128, 256], 0.22),
        ("bounded", 2, [128, 256, 512], None),
    ],
)
def test_the_finest_grid_gives_the_order_that_the_exact_answer_does(scheme, order, cells, recorded):
    ring = RING.with_changes({"continuum.scheme": scheme})
    known, finest = bridge.refine(ring, cells, reference=jostle.exact.solve), bridge.refine(ring, cells)
    assert known.order().value == pytest.approx(order, abs=0.2)
    fitted = at_most("order off the scheme's", abs(finest.order().value - order), 0.2)
    cause = too_coarse(
        "On these grids the error still falls faster than its order.", "on grids twice as fine"
    )
    assert not with_record(fitted, recorded, cause).failed
    # Fitted as if the finest grid were exact, these would be 0.6 and 0.3 too high.
    assert finest.order().value == pytest.approx(known.order().value, abs=0.1)
    assert (known.finest, finest.finest) == (None, cells[-1])
    assert finest.dataset["cells"].values.tolist() == cells[:-1]


def test_a_formula_is_the_answer_in_two_dimensions():
    wave = "0.1 + 0.05*sin(2*pi*(x + y - {}))"
    crowd = [{"density": wave.format(0), "velocity": [0.5, 0.5]}]
    torus = scenario(crowd, 2, 0.2, 0, domain={"periodic": ["x", "y"]})
    errors = bridge.refine(torus, [16, 32, 64], exact=wave.format(0.2))
    assert errors.order().value == pytest.approx(2, abs=0.3)
    assert len(jostle.plots.plot_refinement(errors).axes[0].lines) == 3


@pytest.mark.parametrize(
    ("cells", "cause"), [([64, 128], "at least 3"), ([64, 64, 128], "different"), ([48, 64, 128], "divide")]
)
def test_grids_that_give_no_order_are_refused(cells, cause):
    with pytest.raises(jostle.InputError, match=cause):
        bridge.refine(RING, cells)


def test_the_default_width_of_a_ladder_does_not_bias_its_rate():
    ladder = bridge.ladder(
        RING.with_changes({"model.epsilon": 0.01}),
        [100, 200, 400],
        [0.08, 0.057, 0.04],
        seeds=[0],
        reference=jostle.exact.solve,
        jobs=1,
    )
    assert ladder.rate("density_l1", "radius").value == pytest.approx(2, abs=0.3)
