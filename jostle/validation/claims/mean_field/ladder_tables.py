"""A ladder as plain arrays, which a case can return and a file can keep, and as tables."""

from collections.abc import Callable, Sequence

import xarray as xr

from jostle import bridge
from jostle.bridge import Ladder
from jostle.bridge.ladders import Rate
from jostle.execution.cases import Measured
from jostle.results import ContinuumResult
from jostle.scenario import Scenario
from jostle.validation.study import Findings


def run_ladder(
    scenario: Scenario,
    counts: Sequence[int],
    radii: float | Sequence[float] | None,
    seeds: int,
    width: float | None,
    reference: Callable[[Scenario], ContinuumResult],
) -> Measured:
    found = bridge.ladder(
        scenario, counts, radii, seeds=range(seeds), reference=reference, width=width, jobs=1
    )
    errors = {f"own {name}": value for name, value in found.discretisation_error.items()}
    arrays = {str(name): values.to_numpy() for name, values in found.dataset.variables.items()}
    return {**arrays, **errors, "width": found.width}


def unpacked(measured: Measured) -> Ladder:
    own = {name: value for name, value in measured.items() if name.startswith("own ")}
    errors = {name.removeprefix("own "): float(value) for name, value in own.items()}
    axes = {name: ("rung", measured[name]) for name in ("count", "radius")} | {"seed": measured["seed"]}
    dataset = xr.Dataset({name: (("rung", "seed"), measured[name]) for name in errors}, axes)
    return Ladder(dataset, errors, float(measured["width"]))


def rate_columns(rate: Rate) -> dict[str, float]:
    return {"rate": rate.value, "95% from": rate.low, "to": rate.high}


def tabulate(found: Findings, caption: str, ladder: Ladder) -> None:
    means = ladder.dataset.mean("seed")
    last = {"count": "reference's own error", "radius": "", **ladder.discretisation_error}
    table = {name: [*means[name].to_numpy().tolist(), cell] for name, cell in last.items()}
    found.tables[f"{caption}; smoothed to {ladder.width:.3g}"] = table
