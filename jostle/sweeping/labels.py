"""What the axes and columns of a sweep are called in words, and their units."""

import xarray as xr

from jostle.scenario import Scenario
from jostle.scenario.tables.keys import LISTS, entry_index, names_in, split_key
from jostle.scenario.tables.model import units_of

# By the last part of a key or a column: its name, and its kind of quantity.
_KNOWN = {
    "outflow": ("outflow", "rate"),
    "evacuation_time": ("evacuation time", "time"),
    "clearing_time": ("clearing time", "time"),
    "waiting_time": ("time in queues", "time"),
    "mean_wait": ("mean wait", "time"),
    "longest_wait": ("longest wait", "time"),
    "last": ("time of the last", "time"),
    "length": ("length", "length"),
    "flow_10_90": ("flow, 10% to 90%", "rate"),
    "density": ("density", "density"),
    "speed": ("speed", "velocity"),
    "mean_density": ("mean density at the end", "density"),
    "peak_density": ("peak density", "density"),
    "end_time": ("end time", "time"),
    "density_l1": ("L1 distance of the density", None),
    "phase_density_l1": ("L1 distance of the worst phase", None),
    "epsilon": ("congestion strength ε", None),
    "gamma": ("congestion exponent γ", None),
    "rho_max": ("capacity", "density"),
    "free_speed": ("free speed", "velocity"),
    "velocity": ("desired velocity", "velocity"),
    "spread": ("spread", "velocity"),
    "rate": ("arrival rate", "rate"),
    "delay": ("delay", "time"),
    "start": ("start time", "time"),
    "end": ("end time", "time"),
    "save_every": ("time between frames", "time"),
    "dt": ("time step", "time"),
    "cell_size": ("cell size", "length"),
    "radius": ("kernel radius", "length"),
    "capacity": ("capacity", "rate"),
    "speed_factor": ("speed factor", None),
    "speed_up": ("speed up the stairs", "velocity"),
    "speed_down": ("speed down the stairs", "velocity"),
    "narrowest_gap": ("narrowest gap", "length"),
    "route_smoothing": ("route smoothing", "length"),
}
_WHOLE_KEYS = {"particles.count": "number of particles", "wall_seconds": "computing time"}


def with_labels(table: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """With a `long_name` for everything, and `units` where they are known. `scenario` is that of any case."""
    table, units = table.copy(), units_of(scenario.model)
    for key, variable in table.variables.items():
        name, quantity = _described(str(key), scenario)
        variable.attrs = {"long_name": name}
        if key == "wall_seconds":
            variable.attrs["units"] = "s"
        elif quantity and variable.dtype.kind in "fi":
            variable.attrs["units"] = units.cf(quantity, scenario.domain.dimension)
    return table


def _described(key: str, scenario: Scenario) -> tuple[str, str | None]:
    if key in _WHOLE_KEYS:
        return _WHOLE_KEYS[key], None
    parts, owner = split_key(key), ""
    for plural, table in LISTS.items():
        if parts[0].lower() in (plural, table) and len(parts) > 2:
            names = names_in(getattr(scenario, plural))
            index = entry_index(names, parts[1])
            owner = f"{(index is not None and names[index]) or f'{table} {parts[1]}'}: "
            parts = parts[1:]
            break
    word, *within = parts[1:] or parts
    name, quantity = _KNOWN.get(word.lower(), (word.replace("_", " "), None))
    return owner + name + "".join(f" [{part}]" for part in within), quantity
