"""Whatever a reader is given, it returns or raises InputError, and nothing else."""

import contextlib
import itertools
import math
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from builders import rectangle, room_with_door, scenario, station
from hypothesis import given, settings
from hypothesis import strategies as st

import jostle
from jostle.bridge.comparing.comparison import mass_error
from jostle.cli.options import parsed_value
from jostle.laws import formula
from jostle.scenario.tables.keys import LISTS
from jostle.support import limits

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
many = settings(max_examples=10 * settings.default.max_examples)
OFFICE = Path(__file__).parents[1] / "examples/office"

NUMBERS = [0, 1, -1, 2, 0.5, 3, 100, 1e-3, 1e-9, 1e-30, 1e-300, 1e6, 1e12, 1e300, 10**400, math.nan, math.inf]
TEXTS = ["", "x", "1/x", "1e300*x", "-x", "1/(1 - rho)", "1 - q", "p", "left", "TOP", "steady", "s2", "paper"]
TEXTS += ["weidmann", "single", "cut", "0", "a.wkt", "\0", "\udcff", "POLYGON EMPTY", "POINT (1 1)"]
TEXTS += [rectangle(0, 0, 1e-9, 1e-9), rectangle(-1e9, -1e9, 1e9, 1e9), rectangle(0.2, -9, 0.21, 9)]
scalars = st.sampled_from(NUMBERS) | st.sampled_from([*TEXTS, True, None])
pairs = st.lists(st.sampled_from(NUMBERS), min_size=2, max_size=2)
values = st.one_of(
    st.sampled_from(NUMBERS),
    scalars,
    pairs,
    st.lists(scalars, max_size=2),
    st.lists(pairs, max_size=2),
    st.dictionaries(st.sampled_from(["name", "x", "python_function"]), scalars, max_size=1),
)
TABLES = {
    "model": jostle.Model,
    "domain": jostle.Domain,
    "time": jostle.Time,
    "continuum": jostle.ContinuumSettings,
    "particles": jostle.ParticleSettings,
    "group.0": jostle.Group,
    "exit.0": jostle.Exit,
    "line.0": jostle.Line,
    "zone.0": jostle.Zone,
}
KEYS = [f"{table}.{key}" for table, kind in TABLES.items() for key in kind.model_fields]
KEYS += [*TABLES, *LISTS, "name", "description", "format_version", "domain.unit", "domain.x.0", "self"]
SMALL = {"continuum": {"cells": [12, 12]}, "particles": {"count": 100}}
BASES = [
    scenario(dimension=1, particles={"count": 40}),
    scenario([{"density": 0.5, "velocity": [0.5, 0.1], "spread": [0.1, 0]}], **SMALL),
    scenario(
        [{"inflow": "left", "density": 0.4, "velocity": [1, 0]}], domain={"outflow": ["right"]}, **SMALL
    ),
    room_with_door(5, end=1, continuum={"cell_size": 0.5}),
    station().with_changes({"time.end": 1, "continuum.cell_size": 0.5}),
]


class EnoughError(Exception):
    pass


def first_steps(solver, case):
    steps = itertools.count()

    def progress(_):
        if next(steps) > 15:
            raise EnoughError

    with contextlib.suppress(EnoughError, jostle.InputError, jostle.SimulationError):
        result = solver.simulate(case, progress=progress)
        assert abs(mass_error(result)).max() < 1e-9


@many
@given(st.sampled_from(BASES), st.dictionaries(st.sampled_from(KEYS), values, min_size=1, max_size=2))
def test_random_values_are_refused_or_run(tmp_path, monkeypatch, base, changes):
    monkeypatch.setattr(limits, "machine_memory", lambda: 4e8)
    (tmp_path / "base.toml").write_text(base.to_toml())
    try:
        case = jostle.load_scenario(tmp_path / "base.toml", changes)
    except jostle.InputError as error:
        assert str(error).startswith(str(tmp_path / "base.toml"))
        return
    assert case.to_toml().encode()
    for solver in (jostle.continuum, jostle.particles):
        first_steps(solver, case)


def mutations(original):
    """The bytes with a few stretches replaced by others that matter to a parser."""
    tokens = [bytes([byte]) for byte in b"\0\n\t ,;.\"'#()[]{}=-9e\xff"]
    tokens += [b"", b"nan", b"1e999", b"9" * 30, b"EMPTY"]
    edit = st.tuples(st.integers(0, len(original)), st.integers(0, 4), st.sampled_from(tokens))

    def edited(edits):
        data = original
        for at, length, token in edits:
            data = data[:at] + token + data[at + length :]
        return data

    return st.lists(edit, min_size=1, max_size=4).map(edited) | st.integers(0, len(original)).map(
        lambda end: original[:end]
    )


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, drawing = tmp_path_factory.mktemp("samples"), ezdxf.new("R12")
    drawing.modelspace().add_circle((0, 0), 5, dxfattribs={"layer": "jps-walkablearea"})
    drawing.modelspace().add_polyline2d(
        [(0, 0), (1, 0), (1, 1)], close=True, dxfattribs={"layer": "obstacles"}
    )
    drawing.saveas(folder / "plan.dxf")
    drawn = (folder / "plan.dxf").read_bytes()
    return {
        "a.toml": BASES[3].to_toml().encode(),
        "a.wkt": (OFFICE / "plan.wkt").read_bytes(),
        "a.dxf": drawn[drawn.rindex(b"  0\nSECTION") :],
        "a.txt": b"# framerate: 25 fps\n# id frame x/cm y/cm\n1 0 100 250\n1 1 104 250\n2 1 -50 0\n",
        "a.csv": b'Run 7\nid;time;"x (m)";y (m)\n1;0;1,0;2,5\n1;0,04;1,04;2,5\n2;0,04;-0,5;0\n',
        "a.sqlite": (Path(__file__).parent / "results/tracks/jupedsim.sqlite").read_bytes(),
    }


READERS = {
    "a.toml": lambda path: jostle.load_scenario(path).time.end > 0,
    **dict.fromkeys(
        ["a.wkt", "a.dxf"], lambda path: "POLYGON" in jostle.load_floor_plan(path, unit="m").walkable
    ),
    **dict.fromkeys(
        ["a.txt", "a.csv", "a.sqlite"],
        lambda path: np.isfinite(jostle.load_trajectories(path).position).all(),
    ),
}


@pytest.mark.parametrize("name", READERS)
@many
@given(st.data())
def test_random_damage_to_a_file_is_refused_or_read(tmp_path, samples, name, data):
    (tmp_path / name).write_bytes(samples[name])
    assert READERS[name](tmp_path / name)
    (tmp_path / name).write_bytes(data.draw(mutations(samples[name])))
    with contextlib.suppress(jostle.InputError):
        assert READERS[name](tmp_path / name)


WORDS = [
    "x",
    "pi",
    "2",
    "1e999",
    "9" * 400,
    "1j",
    "sin",
    "max",
    "where",
    "if",
    "not",
    "'a'",
    ".real",
    "\\",
    "²",
]


@many
@given(st.lists(st.sampled_from([*WORDS, *"+-*/%<>=(),[]: ", "**"]), max_size=9).map("".join))
def test_random_formulas_give_numbers_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert formula.evaluate(text, {"x": np.arange(3.0)}).shape in ((), (3,))


@many
@given(st.text("[](){},\"'=.e-1x \n", max_size=12))
def test_random_settings_are_parsed_to_something(text):
    assert isinstance(parsed_value(text), str | int | float | list | dict)
