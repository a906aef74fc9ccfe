"""A ladder as plain arrays, which a case can return and a file can keep."""

import xarray as xr

from jostle.bridge import Ladder
from jostle.bridge.ladders import Rate
from jostle.execution.cases import Measured
from jostle.validation.study import Findings


def packed(ladder: Ladder) -> Measured:
    errors = {f"own {name}": value for name, value in ladder.discretisation_error.items()}
    return {
        **{str(name): values.to_numpy() for name, values in ladder.dataset.variables.items()},
        **errors,
        "width": ladder.width,
    }


def unpacked(measured: Measured) -> Ladder:
    errors = {
        name.removeprefix("own "): float(value) for name, value in measured.items() if name.startswith("own ")
    }
    axes = {
        "count": ("rung", measured["count"]),
        "radius": ("rung", measured["radius"]),
        "seed": measured["seed"],
    }
    dataset = xr.Dataset({name: (("rung", "seed"), measured[name]) for name in errors}, axes)
    return Ladder(dataset, errors, float(measured["width"]))


def rate_columns(rate: Rate) -> dict[str, float]:
    return {"rate": rate.value, "95% from": rate.low, "to": rate.high}


def tabulate(found: Findings, caption: str, ladder: Ladder) -> None:
    means = ladder.dataset.mean("seed")
    columns = {
        name: means[name].to_numpy().tolist() for name in ("count", "radius", *ladder.discretisation_error)
    }
    last = {"count": "reference's own error", "radius": "", **ladder.discretisation_error}
    found.tables[f"{caption}; smoothed to {ladder.width:.3g}"] = {
        name: [*cells, last[name]] for name, cells in columns.items()
    }
