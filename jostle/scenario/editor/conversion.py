"""An editor's settings as the tables of a scenario. docs/files.md lists what becomes of each."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from jostle.geometry.shapes import parse_area
from jostle.scenario.editor.archive import read_editor_files
from jostle.scenario.editor.journeys import Route, routes_from
from jostle.scenario.editor.settings import Settings, summary_of_unread
from jostle.support.errors import InputError, naming

Table = dict[str, Any]

_PRESET = "juelich-corridor"
# The editor's own defaults of the parameters a and b.
_PREMOVEMENT = {
    "gamma": (1.291, 103.901),
    "lognormal": (4.586, 0.967),
    "weibull": (139.285, 1.195),
    "uniform": (0, 60),
}
_PACKING = 0.5  # the share of a full start area that bodies cover


def tables_from_editor(path: Path) -> tuple[Table, list[str]]:
    """With remarks on all that they leave out."""
    given, walkable = read_editor_files(path)
    settings, remarks = Settings(given), list[str]()
    with naming(path):
        tables = _tables(settings, walkable.strip(), remarks)
    if unread := summary_of_unread(settings):
        model = (
            f"people follow the preset {_PRESET}, and these settings have no meaning here and are left out"
        )
        remarks.insert(0, f"{model}: {unread}")
    return tables, remarks


def _tables(settings: Settings, walkable: str, remarks: list[str]) -> Table:
    settings.get("project_version")
    run = settings.table("config").table("simulation_settings")
    seed = settings.number("seed", default=run.number("baseSeed", default=42))
    end = run.table("simulationParams").number("max_simulation_time", default=300)
    try:
        floor = parse_area(walkable)
    except ValueError as error:
        raise InputError(f"the floor: {error}") from None
    # The editor has cut its obstacles out of the floor, and most files keep only their height.
    obstacles = [_region(each) for each in settings.tables("obstacles").values() if each.peek("coordinates")]
    exits = [
        {"name": name, "region": _region(each), **_capacity(each)}
        for name, each in settings.tables("exits").items()
    ]
    checkpoints = settings.tables("checkpoints")
    factors = {name: _speed_factor(each) for name, each in (settings.tables("zones") | checkpoints).items()}
    places = {name: _region(each) for name, each in (settings.tables("zones") | checkpoints).items()}
    waits = {name: _wait(each) for name, each in checkpoints.items()}
    # With no journeys, everyone visits in order the checkpoints that do something.
    active = (
        name for name, each in checkpoints.items() if waits[name] or factors[name] != 1 or _throttles(each)
    )
    routes = {
        name: routes_from(name, each, settings) for name, each in settings.tables("distributions").items()
    }
    usual = {() if any(routes.values()) else tuple(active): 1.0}
    groups = [
        group
        for name, area in settings.tables("distributions").items()
        for group in _groups(
            name, area, routes[name] or usual, floor, waits, [*settings.tables("exits")], remarks
        )
    ]
    return {
        "model": {"preset": _PRESET},
        "domain": {"walkable": walkable, "obstacles": obstacles},
        "exit": exits,
        "area": [{"name": name, "region": places[name]} for name in checkpoints],
        "zone": [
            {"name": name, "region": places[name], "speed_factor": a} for name, a in factors.items() if a != 1
        ],
        "group": groups,
        "time": {"end": end, "save_every": max(round(end / 100), 1)},
        "particles": {"seed": int(seed)},
    }


def _region(place: Settings) -> str:
    # A circle is saved as a polygon too.
    place.get("type", "shape", "center", *["radius"] * (place.peek("shape") == "circle"))
    try:
        return str(
            shapely.to_wkt(shapely.Polygon(np.array(place.get("coordinates"), float)), rounding_precision=9)
        )
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        raise place.fault("coordinates", "it should be a list of at least three [x, y]") from None


def _capacity(place: Settings) -> Table:
    is_limited, rate = place.flag("enable_throughput_throttling"), place.number("max_throughput", default=1)
    return {"capacity": rate} if is_limited and rate else {}


def _throttles(checkpoint: Settings) -> bool:
    """A waypoint has no capacity, so that stays unread."""
    is_on = bool(checkpoint.peek("enable_throughput_throttling"))
    return is_on or bool(_capacity(checkpoint))


def _wait(checkpoint: Settings) -> float:
    wait = checkpoint.number("waiting_time", default=0)
    if not wait or checkpoint.peek("waiting_time_distribution") in (None, "constant"):
        checkpoint.get("waiting_time_distribution", "waiting_time_std")
    _throttles(checkpoint)
    return wait


def _speed_factor(place: Settings) -> float:
    """In the editor a checkpoint does one thing, and a wait comes first."""
    factor = place.number("speed_factor", default=1) if not place.peek("waiting_time") else 1.0
    if place.peek("speed_factor") == 1:
        place.get("speed_factor")
    return factor


def _groups(
    name: str,
    area: Settings,
    routes: dict[Route, float],
    floor: shapely.Geometry,
    waits: dict[str, float],
    exits: list[str],
    remarks: list[str],
) -> Iterator[Table]:
    """One for each route and each period of arrivals."""
    people, region = area.table("parameters"), _region(area)
    common = {"region": region, "speed": people.number("desired_speed", "v0", default=1.2)}
    is_spread = people.get("desired_speed_distribution", "v0_distribution") == "gaussian"
    if (spread := people.number("desired_speed_std", "v0_std", default=0)) and is_spread:
        common["spread"] = spread
    periods = [*_periods(people, floor.intersection(shapely.make_valid(shapely.from_wkt(region))).area)]
    for period, (count, timing) in enumerate(periods, 1):
        counts = _whole_shares(count, [*routes.values()])
        for number, (route, own) in enumerate(zip(routes, counts, strict=True), 1):
            label = name + f" route {number}" * (len(routes) > 1) + f" period {period}" * (len(periods) > 1)
            if not own:
                remarks.append(f"'{label}' comes to nobody, and is left out")
                continue
            rate = {"rate": timing["rate"] * own / count} if "rate" in timing else {}
            yield {"name": label, "count": own, **common, **timing, **rate, **_journey(route, waits, exits)}


def _journey(route: Route, waits: dict[str, float], exits: list[str]) -> Table:
    way_out = next((k for k, stage in enumerate(route) if stage in exits), len(route))
    via = route[:way_out]
    if unknown := [stage for stage in via if stage not in waits]:
        raise InputError(f"a journey has the stage {unknown[0]!r}, which is neither a checkpoint nor an exit")
    keys: Table = {"exit": [stage for stage in route if stage in exits], "via": [*via]}
    keys["wait"] = [waits[stage] for stage in via] if any(map(waits.get, via)) else None
    return {key: value for key, value in keys.items() if value}


def _periods(people: Settings, area: float) -> Iterator[tuple[int, Table]]:
    """How many come in each, and its keys of a group."""
    count, is_flow, schedule = (
        _count(people, area),
        people.flag("use_flow_spawning"),
        people.tables("flow_schedule"),
    )
    first, last = people.number("flow_start_time", default=0), people.number("flow_end_time", default=10)
    if schedule:
        count, is_flow = round(people.number("initial_number", default=0)), False
    if is_flow:
        yield count, _arrivals(count, first, last)
        if not people.peek("use_premovement"):
            _delay(people)
    elif (delay := _delay(people)) is not None and (count or not schedule):
        yield count, delay
    for entry in schedule.values():
        count = round(entry.number("number", "sim_count"))
        span = entry.number("flow_start_time", "start_time_s"), entry.number("flow_end_time", "end_time_s")
        yield count, _arrivals(count, *span)


def _arrivals(count: int, first: float, last: float) -> Table:
    return {"rate": count / max(last - first, 0.1)} | ({"delay": first} if first else {})


def _count(people: Settings, area: float) -> int:
    mode, count = people.get("distribution_mode"), round(people.number("number", default=0))
    percentage = people.number("percentage", default=50 if mode == "by_percentage" else 100)
    if mode not in ("by_percentage", "fill_area", "until_full"):
        return count
    most = _PACKING * area / (math.pi * max(people.number("radius", default=0.2), 0.1) ** 2)
    return max(int(int(most) * min(percentage, 100) / 100), 1)


def _whole_shares(count: int, shares: list[float]) -> list[int]:
    return [*map(int, np.diff(np.round(count * np.cumsum([0, *shares]))))]


def _delay(people: Settings) -> Table:
    kind, given = (
        people.get("premovement_distribution", default="gamma"),
        ["premovement_param_a", "premovement_param_b"],
    )
    if not people.flag("use_premovement"):
        people.get(*given, "premovement_seed")
        return {}
    if not (isinstance(kind, str) and kind in _PREMOVEMENT):
        raise people.fault("premovement_distribution", f"choose from {', '.join(_PREMOVEMENT)}")
    a, b = _PREMOVEMENT[kind]
    try:
        if all(people.peek(key) is not None for key in given):
            a, b = (float(people.get(key)) for key in given)
        mean, deviation = _moments(kind, a, b)
    except (ArithmeticError, TypeError, ValueError):
        raise people.fault(given[0], f"with {given[1]}, it gives no {kind} distribution") from None
    return {"delay": {"distribution": kind, "mean": mean, "deviation": deviation} if deviation else mean}


def _moments(kind: str, a: float, b: float) -> tuple[float, float]:
    if kind == "gamma":
        return a * b, math.sqrt(a) * b
    if kind == "lognormal":
        return (mean := math.exp(a + b**2 / 2)), mean * math.sqrt(math.expm1(b**2))
    if kind == "weibull":
        return a * math.gamma(1 + 1 / b), a * math.sqrt(math.gamma(1 + 2 / b) - math.gamma(1 + 1 / b) ** 2)
    return (a + b) / 2, (b - a) / math.sqrt(12)
