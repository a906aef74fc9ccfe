"""The counts of a run: at each saved frame, and between frames too, since flows hang on their timing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jostle.problem.problem import Problem
from jostle.results.variables import BUILDING, BY_INSTANT, SHARED, labelled, text_axis

Row = Mapping[str, Any]  # "time", and every variable of SHARED, and any of BUILDING
_MOST_INSTANTS = 8192


def counts_by_frame(problem: Problem, rows: Sequence[Row]) -> xr.Dataset:
    names = {"exit": problem.outlets, "line": [*problem.lines]}
    if links := problem.links:
        names |= {
            "link": links.names,
            "end": ["first", "second"],
            "group_name": [c.name for c in problem.crowds],
        }
    places = xr.Dataset(coords={axis: text_axis(labels) for axis, labels in names.items()})
    if storeys := problem.floor.storeys:
        labels, elevations, offsets, _ = zip(*storeys, strict=True)
        places = places.merge(labelled({"storey_offset": np.array(offsets)}, BUILDING, 2))
        places = places.assign_coords(storey=text_axis(labels), elevation=("storey", [*elevations]))
    if not rows:
        return places
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0] if name != "time"}
    counts = labelled(columns, {**SHARED, **BUILDING}, problem.floor.dimension)
    return (
        counts.assign_coords(places.coords)
        .assign(places.data_vars)
        .assign_coords(time=[row["time"] for row in rows])
    )


class Instants:
    """Keeps every step, or every second, fourth and so on once there are too many."""

    carried = ("_columns", "_count", "_steps", "_stride")

    def __init__(self, first: Row) -> None:
        names = ["time", *(name.removesuffix("_by_instant") for name in BY_INSTANT)]
        names = [name for name in names if name in first]
        self._columns = {name: np.array([first[name]], float).repeat(_MOST_INSTANTS, 0) for name in names}
        self._count, self._steps, self._stride = 1, 0, 1

    def is_due(self) -> bool:
        """Call once a step."""
        self._steps += 1
        return self._steps % self._stride == 0

    def add(self, row: Row) -> None:
        if row["time"] > self._columns["time"][self._count - 1]:
            if self._count == _MOST_INSTANTS:
                self._count, self._stride = self._count // 2, 2 * self._stride
                for column in self._columns.values():
                    column[: self._count] = column[::2]
            for name, column in self._columns.items():
                column[self._count] = row[name]
            self._count += 1

    def dataset(self) -> xr.Dataset:
        kept = {f"{name}_by_instant": column[: self._count].copy() for name, column in self._columns.items()}
        instants = kept.pop("time_by_instant")
        return labelled(kept, BY_INSTANT, 1).drop_vars("component").assign_coords(instant=instants)
