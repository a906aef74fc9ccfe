import gc
import os
import signal
import sys

import pytest
from builders import rectangle, room_with_door
from hypothesis import HealthCheck, settings

import jostle
from jostle.cli import main

# Seeded and quick. For a long hunt: JOSTLE_EXAMPLES=1000 pytest -k random
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("JOSTLE_EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell starts its background jobs deaf to Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The workers inherit these. They fill the cores already, and idle threads would spin on each other's.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# As the command line does. Otherwise the collector walks Numba's many objects over and over.
gc.set_threshold(50_000)


def _both(name, changes):
    scenario = jostle.load_scenario(name, changes)
    return jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario)


@pytest.fixture(scope="session")
def ring_runs():
    return _both("ring", {"particles.count": 200, "continuum.cells": [128], "time.save_every": 0.25})


@pytest.fixture(scope="session")
def collision_runs():
    changes = {"particles.count": 1000, "particles.radius": 0.1, "continuum.cells": [48, 24]}
    return _both("collision", changes | {"time.save_every": 0.25})


@pytest.fixture(scope="session")
def corridor_runs():
    changes = {"particles.count": 500, "continuum.cells": [48, 16], "time": {"end": 4, "save_every": 2}}
    return _both("corridor-pillar", changes)


@pytest.fixture(scope="session")
def room_runs():
    room = room_with_door(save_every=0.25, areas=[{"name": "front", "region": rectangle(-1, -2, 1, 0)}])
    return jostle.particles.simulate(room), jostle.continuum.simulate(room)


@pytest.fixture(params=["continuum", "particles"])
def simulate(request):
    return getattr(jostle, request.param).simulate


@pytest.fixture
def jostle_(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty directory, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["jostle", *arguments])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    return call
