"""The quantities on which two runs get a verdict, and the distances in them.

A field's distance is ∫|ours − theirs|, as a share of the largest size that the continuum's field ever has.
So it stays sound as a floor empties, and where opposed streams cancel.
"""

import numpy as np
import xarray as xr

from jostle.measuring.measurement import flows
from jostle.measuring.series import counted_passage
from jostle.results import Result
from jostle.results.result import in_detail, problem_of
from jostle.support.arrays import Floats

# The flow of fewer people than this says too little.
_FEWEST_CROSSINGS = 5
# A limit that holds people back for this share of the time has set the flows.
_LIMITED_SHARE = 0.2


def field_names(phases: list[str]) -> list[str]:
    return ["density", *(f"density.{name}" for name in phases if len(phases) > 1), "flux"]


def field_norms(fields: xr.Dataset, other: xr.Dataset | None, by_phase: bool) -> Floats:
    """The L1 norms [time, quantity] of smoothed fields, or of their difference from `other`."""
    area, columns = (fields if other is None else other)["floor_area"].to_numpy().ravel(), []
    for name in ("density", *["phase_density"] * by_phase, "flux"):
        values = fields[name].to_numpy() - (0 if other is None else other[name].to_numpy())
        norms = np.abs(np.nan_to_num(values)).reshape(len(values), -1, len(area)) @ area
        columns.append(norms.sum(axis=1, keepdims=True) if name == "flux" else norms)
    return np.hstack(columns)


def gross_flux(fields: Result) -> Floats:
    """∫ Σ ρᵢ|uᵢ| over time, in which opposed streams do not cancel."""
    walked = np.nan_to_num(fields["speed"].to_numpy() * fields["density"].to_numpy())
    return np.asarray(walked.reshape(len(walked), -1) @ fields["floor_area"].to_numpy().ravel())


def floor_figures(run: Result) -> dict[str, float]:
    """Each line's `flow_10_90`, and the evacuation time. NaN stands for one that the run cannot give."""
    figures, scenario = {}, run.scenario
    for line in scenario.lines:
        passage = counted_passage(run, line.name)
        flow = flows(passage).get("flow_10_90") if len(passage.times) >= _FEWEST_CROSSINGS else None
        figures[f"flow.{line.name}"] = flow or (np.nan if len(passage.times) else 0.0)
    if scenario.exits and all(crowd.expected < np.inf for crowd in problem_of(run).crowds):
        figures["evacuation_time"] = run.evacuation_time or np.nan
    return figures


def is_limited(run: Result) -> bool:
    """Whether the door limit or an exit's capacity set its flows and times, and not the dynamics."""
    span = (run.evacuation_time or run.times[-1]) - run.times[0]
    return bool(run.dataset.attrs.get("limited_time", 0) > _LIMITED_SHARE * span)


def count_gaps(run: Result, reference: Result) -> dict[str, float]:
    """The largest difference in the number inside, and in each line's count, as a share of everyone."""
    gaps, everyone = {}, float(reference["inside"][0] + reference["entered"][-1]) or 1.0
    runs = run, reference
    curves = {"inside": [in_detail(each, "inside") for each in runs]} if run.scenario.exits else {}
    for name in (line.name for line in reference.scenario.lines if line in run.scenario.lines):
        curves[f"count.{name}"] = [in_detail(each, "passed").sel(line=name) for each in runs]
    for name, (ours, theirs) in curves.items():
        gap = np.abs(np.interp(theirs["time"], ours["time"], ours) - theirs.to_numpy()).max()
        scale = everyone if name == "inside" else float(max(ours.max(), theirs.max())) or 1
        gaps[name] = float(gap) / scale
    return gaps


def floor_gaps(run: Result, reference: Result) -> dict[str, float]:
    """The relative distances in all that is counted."""
    ours, gaps = floor_figures(run), {}
    for name, theirs in floor_figures(reference).items():
        if name in ours:
            larger = np.maximum(ours[name], theirs)
            gaps[name] = float(abs(ours[name] - theirs) / (theirs or larger)) if larger != 0 else 0.0
    return gaps | count_gaps(run, reference)
