"""The counts of a run: at each saved frame, and between frames too, since flows hang on their timing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jostle.results.variables import BY_INSTANT, SHARED, labelled, text_axis
from jostle.scenario import Scenario
from jostle.scenario.scenario import exit_names

Row = Mapping[str, Any]  # "time", and every variable of SHARED
_MOST_INSTANTS = 8192


def counts_by_frame(scenario: Scenario, rows: Sequence[Row]) -> xr.Dataset:
    columns = {name: np.array([row[name] for row in rows]) for name in SHARED}
    names = {"exit": exit_names(scenario), "line": [line.name for line in scenario.lines]}
    return labelled(columns, SHARED, scenario.domain.dimension).assign_coords(
        {"time": [row["time"] for row in rows]} | {axis: text_axis(labels) for axis, labels in names.items()}
    )


class Instants:
    """Keeps every step, or every second, fourth and so on once there are too many."""

    def __init__(self) -> None:
        self._rows: list[Row] = []
        self._steps, self._stride = 0, 1

    def is_due(self) -> bool:
        """Call once a step."""
        self._steps += 1
        return self._steps % self._stride == 0

    def add(self, row: Row) -> None:
        if not self._rows or row["time"] > self._rows[-1]["time"]:
            if len(self._rows) == _MOST_INSTANTS:
                self._rows, self._stride = self._rows[::2], 2 * self._stride
            self._rows.append(row)

    def dataset(self) -> xr.Dataset:
        columns = {
            name: np.array([row[name.removesuffix("_by_instant")] for row in self._rows])
            for name in BY_INSTANT
        }
        instants = [row["time"] for row in self._rows]
        return labelled(columns, BY_INSTANT, 1).drop_vars("component").assign_coords(instant=instants)
