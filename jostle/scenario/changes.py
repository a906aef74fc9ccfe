"""Changing the tables of a scenario by dotted keys."""

from collections.abc import Mapping
from typing import Any

from jostle.laws.speed_law import presets
from jostle.scenario.tables.keys import LISTS, entry_index, entry_label, names_in, split_key
from jostle.scenario.tables.section import Section, tables_of
from jostle.support.errors import InputError, refuse, suggestion

# Keys that say the same thing in two ways: setting one clears the others.
_RIVALS = {
    "continuum": [({"cells"}, {"cell_size"})],
    "group": [
        ({"density"}, {"count"}),
        ({"region"}, {"inflow"}),
        ({"velocity"}, {"exit", "speed", "route", "via", "wait"}),
        ({"per_person"}, {"velocity", "speed"}),
        ({"positions"}, {"region", "inflow", "density", "count", "rate"}),
        ({"arrivals"}, {"region", "positions", "inflow", "density", "count", "rate"}),
    ],
    "zone": [({"speed_factor"}, {"stairs", "speed_up", "speed_down"})],
    "domain": [({"x", "y"}, {"walkable"})],
    "storey": [({"x", "y"}, {"walkable"})],
}


def changed(tables: dict[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """Apply dotted keys to the tables of a scenario, in place."""
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        raise InputError("give the changes as a dict of dotted keys, such as {'model.epsilon': 0.1}")
    for key, value in changes.items():
        table, *rest = split_key(key)
        path = [LISTS.get(table.lower(), table.lower()), *rest]
        holder: Any = tables
        for part in path[:-1]:
            slot = _slot(holder, part, key)
            inner = holder[slot] if isinstance(holder, list) else holder.get(slot, {})
            inner = tables_of(inner) if isinstance(inner, Section) else inner
            if not isinstance(inner, dict | list | tuple):
                raise refuse(key, None, f"'{part}' is a single value and has no keys")
            holder[slot] = dict(inner) if isinstance(inner, dict) else list(inner)
            holder = holder[slot]
        slot = _slot(holder, path[-1], key)
        if key.lower() == "model.preset" and isinstance(holder, dict):
            # What the old preset filled in goes with it; what the user set stays.
            for filled, usual in presets().get(str(holder.get("preset")).lower(), {}).items():
                if holder.get(filled) == usual:
                    del holder[filled]
        if value is None and isinstance(holder, dict):
            holder.pop(slot, None)
            continue
        holder[slot] = value
        for one, other in _RIVALS.get(path[0], []) if isinstance(holder, dict) else []:
            for rival in other if slot in one else one if slot in other else ():
                holder.pop(rival, None)
    return tables


def _slot(holder: dict[str, object] | list[object], part: str, key: str) -> Any:
    if isinstance(holder, dict):
        # The keys of shares are the names of exits, whose case is the user's own.
        return (
            part if part in holder else next((k for k in holder if k.lower() == part.lower()), part.lower())
        )
    names = names_in(holder)
    if (index := entry_index(names, part)) is None:
        known = [*(entry_label(k, name) for k, name in enumerate(names)), *map(str, range(len(names)))]
        raise refuse(key, None, f"there is no entry '{part}'; {suggestion(part, known)}")
    return index
