"""The report of a calibration."""

import os
from pathlib import Path
from typing import Any

from jostle.calibration import Calibration
from jostle.calibration.learning import findings
from jostle.calibration.predictions import SOLVERS
from jostle.plots.calibrations import laws_figure, maps_figure
from jostle.plots.drawing.wording import percent
from jostle.plots.report.html import embedded, write_page
from jostle.support.output import check_writable

_UNITS = {
    "free_speed": "m/s",
    "rho_max": "1/m²",
    "diffusivity": "m²/s",
    "counterflow_friction": "m²",
    "lane_edge": "m",
}


def write_calibration_page(calibration: Calibration, path: str | os.PathLike[str], force: bool) -> None:
    check_writable(Path(path), force)
    is_metric, curves = bool(calibration.model.free_speed), calibration.curves
    write_page(
        "calibration.html",
        path,
        force,
        findings=[] if curves is None else findings(curves),
        is_determined=curves is None or bool(curves["is_determined"].any()),
        laws=embedded(laws_figure(calibration)),
        parameters=calibration.parameters,
        units=_UNITS if is_metric else {},
        held_out=_held_out_table(calibration.held_out, is_metric),
        maps={name: embedded(maps_figure(maps, is_metric)) for name, maps in calibration.maps.items()},
        toml=calibration.to_toml(),
    )


def _held_out_table(rows: list[dict[str, Any]], is_metric: bool) -> dict[str, list[str]]:
    def error(row: dict[str, Any], predicted: str, measured: str) -> str:
        return (
            f"{row[predicted] / row[measured] - 1:+.1%}" if row.get(predicted) and row.get(measured) else "–"
        )

    columns = {"Run": [row["run"] for row in rows]}
    for name, unit in (("flow", ", 1/s"), ("density", ", 1/m²"), ("speed", ", m/s")):
        columns[name.capitalize() + unit * is_metric] = [
            f"{r[name]:.3g}" if r.get(name) else "–" for r in rows
        ]
        errors = {"predicted": "predicted_speed"} if name == "speed" else {s: f"{s}_{name}" for s in SOLVERS}
        columns |= {f"{name}, {who}": [error(row, key, name) for row in rows] for who, key in errors.items()}
    columns["Density maps, L2"] = [percent(row.get("map_error", float("nan"))) for row in rows]
    return {name: cells for name, cells in columns.items() if {*cells} - {"–"}}
