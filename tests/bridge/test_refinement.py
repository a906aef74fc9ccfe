import numpy as np
import pytest
import xarray as xr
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
    _, _, _, *references = jostle.plots.plot_refinement(errors).axes[0].lines
    slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in references]
    assert slopes == pytest.approx([-1, -2])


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


def test_w_and_the_pressure_have_the_schemes_order_too():
    errors = bridge.refine(
        jostle.load_scenario("ring", {"model.epsilon": 0.1}), [64, 128, 256], reference=jostle.exact.solve
    )
    for field in ("desired_velocity", "pressure"):
        assert errors.order("l1", field).value == pytest.approx(2, abs=0.35)
    assert "order_pressure_l1" in repr(errors)


def test_the_step_epsilon_and_the_nodes_are_refined_as_the_cells_are():
    ring = jostle.load_scenario("ring", {"continuum.cells": [64], "continuum.scheme": "s1"})
    assert bridge.refine(ring, dt=[4e-3, 2e-3, 1e-3, 5e-4]).order().value == pytest.approx(1, abs=0.1)
    # Far below capacity, congestion is a regular perturbation.
    thin = ring.with_changes(
        {"continuum.scheme": None, "time.end": 0.03, "group.0.density": "0.3 + 0.1*sin(2*pi*x)"}
    )
    assert bridge.refine(thin, epsilon=[0, 1e-4, 1e-3]).order().value == pytest.approx(1, abs=0.05)
    spread = jostle.load_scenario("spread", {"continuum.cells": [64, 1]})
    errors = bridge.refine(spread, nodes=[4, 8, 16, 128])
    assert errors.dataset["nodes"].values.tolist() == [4, 8, 16]
    assert errors.order().value > 0.9
    assert jostle.plots.plot_refinement(errors, field="desired_velocity").axes[0].get_xlabel() == "nodes in W"
    for bad in ({}, {"dt": [1e-3], "nodes": [2]}, {"dt": [1e-3, 1e-3, 2e-3]}, {"epsilon": "0.1"}):
        with pytest.raises(jostle.InputError, match="give"):
            bridge.refine(ring, **bad)


def test_a_ladders_interval_holds_the_true_rate_though_its_seeds_scatter():
    counts, covered = np.array([100, 400, 1600]), 0
    for noise in np.random.default_rng(0).lognormal(0, 0.2, (200, 3, 4)):
        dataset = xr.Dataset(
            {"density_l1": (("rung", "seed"), noise / counts[:, None])}, {"count": ("rung", counts)}
        )
        rate = bridge.Ladder(dataset, {}, 0.1).rate()
        covered += rate.low < -1 < rate.high
    assert covered >= 190
    # The means lie on a line, so only the seeds can tell.
    dataset["density_l1"].values[:] = np.array([[0.8, 1.2] * 2, [1] * 4, [1.2, 0.8] * 2]) / counts[:, None]
    assert bridge.Ladder(dataset, {}, 0.1).rate().high > -0.8
