"""What a scheme declares is what it does, and a declaration is all that a new one needs."""

import itertools

import numpy as np
import pytest
from builders import scenario

import jostle
from jostle.continuum.schemes.split.scheme import S2
from jostle.methods.schemes import SCHEMES, Feature
from jostle.validation.claims.paper.ring import ring_run
from jostle.validation.study import halved, relative_error

STEPPING = [scheme for scheme in SCHEMES.values() if scheme.time_order]
INFLOW = {"inflow": "left", "density": 0.3, "velocity": [0.5]}
ROUTED = {
    "group": [{"inflow": "left", "density": 0.3, "speed": 0.5}],
    "exit": [{"name": "out", "region": [0.9, 1]}],
}
ASKS_FOR = {
    Feature.PHASES: {"group": [INFLOW, INFLOW], "continuum.phases": "per-group"},
    Feature.KINETIC: {"continuum.phases": "kinetic"},
    Feature.STREAMS: {"group": [INFLOW, INFLOW]},
    Feature.INNER_CROWD: {"group": [{"density": 0.3, "velocity": [0.5]}]},
    Feature.SPEED_LAW: {"model.speed_law": "linear", "continuum.wall_rule": "paper"},
    Feature.EXITS: {"exit": [{"name": "out", "region": [0.9, 1]}], "continuum.wall_rule": "paper"},
    Feature.TIMING: {"group": [{"rate": 0.1, "velocity": [0.5]}]},
    Feature.ZONES: {"zone": [{"name": "mud", "region": [0, 0.5], "speed_factor": 0.5}]},
    Feature.JOURNEYS: ROUTED | {"area": [{"name": "desk", "region": [0, 0.1]}], "group.0.via": "desk"},
    Feature.GATES: ROUTED | {"exit.0.capacity": 0.1},
    Feature.CUT_CELLS: {"continuum.wall_rule": "cut"},
    Feature.PAPER_OUTFLOW: {"continuum.outflow_rule": "paper"},
    Feature.VARYING_INFLOW: {"group.0.density": "0.3 + t"},
    Feature.HARD_CONGESTION: {"model.epsilon": 0},
    Feature.ADDED_TERMS: {"term": [{"diffusion": 1e-3}]},
    Feature.MISSING_TERMS: {"model.without": ["congestion"]},
    Feature.TRAFFIC: {"model.equations": "traffic"},
    Feature.BUILDING: {
        "model": {"preset": "weidmann"},
        "domain": {},
        "storey": [{"name": "ground", "x": [0, 4], "y": [0, 4]}],
        "group": [{"count": 3, "velocity": [1, 0]}],
        "continuum.cells": None,
    },
    Feature.DIFFERING: {
        "group": [{"density": 0.3, "velocity": [0.5]}],
        "group.0.delay": {"distribution": "normal", "mean": 0.1, "deviation": 0.02},
    },
}


def order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("scheme", STEPPING, ids=lambda scheme: scheme.name)
def test_a_scheme_has_its_declared_orders(scheme):
    def end(cells, steps):
        return ring_run(scheme.name, 1e-2, cells, steps)["density"]

    in_space = [end(cells, 4096) for cells in (32, 64, 128)]
    # What halving Δt changes, on a ladder with Δt ∝ Δx. On a fixed grid `bounded` has a term in ΔxΔt.
    in_time = [relative_error(end(cells, 8 * cells), end(cells, 16 * cells)) for cells in (32, 64)]
    gaps = [relative_error(coarse, halved(fine)) for coarse, fine in itertools.pairwise(in_space)]
    assert round(order(gaps)) == scheme.space_order
    assert round(order(in_time)) == scheme.time_order


@pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.name)
@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_runs_what_it_declares_and_the_rest_is_refused_at_load(name, feature):
    corridor = scenario([INFLOW], 1, domain={"outflow": ["right"]})
    changes = ASKS_FOR[feature] | {"continuum.scheme": name}
    if feature in SCHEMES[name].solves:
        assert jostle.continuum.simulate(corridor.with_changes(changes)).status == "completed"
    else:
        with pytest.raises(jostle.InputError, match=r"continuum\.(scheme|phases) = .*'bounded'"):
            corridor.with_changes(changes)


class SteeperSlopes(S2):
    _theta = 1.5


def test_a_new_scheme_is_one_class_and_one_declaration(monkeypatch, tmp_path):
    declared = SCHEMES["s2"]._replace(name="steeper", code=f"{__name__}:SteeperSlopes")
    monkeypatch.setitem(SCHEMES, "steeper", declared)
    new, old = (
        jostle.run(jostle.load_scenario("ring", {"continuum.scheme": name, "time.end": 0.2}), tmp_path / name)
        for name in ("steeper", "s2")
    )
    assert 0 < relative_error(new["density"].values, old["density"].values) < 1e-3
    assert jostle.load_result(tmp_path / "steeper").scenario.continuum.scheme == "steeper"
