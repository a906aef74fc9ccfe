"""The quantities on which two runs get a verdict, and the distances in them.

A field's distance is ∫|ours − theirs|, as a share of the largest size that the continuum's field ever has.
So it stays sound as a floor empties, and where opposed streams cancel.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from jostle.bridge.distances import phase_space_distances
from jostle.bridge.frames import cloud_at
from jostle.bridge.phase_distance import size_in_phase_space
from jostle.bridge.view import means_in_view
from jostle.measuring.egress import clearing_times, counts_at_outlets
from jostle.measuring.series import Passage, counted_passage, flows, passage_of
from jostle.results import Result
from jostle.results.result import in_detail, problem_of
from jostle.support.arrays import Floats

# The flow of fewer people than this says too little.
_FEWEST_CROSSINGS = 5
# A limit that holds people back for this share of the time has set the flows.
_LIMITED_SHARE = 0.2


class FieldQuantities(NamedTuple):
    """The fields that two runs are judged by, and their absolute distances [time, quantity]."""

    groups: list[str]  # that have a density of their own; none if there is only one
    has_group_flux: bool
    width: float  # of the smoothing
    duration: float  # over which W counts as a distance

    @classmethod
    def of(cls, fields: tuple[xr.Dataset, xr.Dataset], duration: float) -> "FieldQuantities":
        groups, has_flux = fields[1]["phase"].to_numpy().tolist(), all("phase_flux" in f for f in fields)
        return cls(groups * (len(groups) > 1), has_flux, fields[1].attrs["width"], duration)

    @property
    def names(self) -> list[str]:
        densities, fluxes = ([f"{kind}.{name}" for name in self.groups] for kind in ("density", "flux"))
        return ["density", *densities, "flux", *fluxes * self.has_group_flux, "distribution"]

    def gaps(self, runs: tuple[Result, Result], fields: tuple[xr.Dataset, xr.Dataset]) -> Floats:
        """That of the distributions is weighted by the mass, so that it stays sound as a floor empties."""
        moved = np.nan_to_num(phase_space_distances(*runs, self.duration).prod(axis=1))
        return np.column_stack([self._norms(*fields), moved])

    def sizes(self, run: Result, fields: xr.Dataset) -> Floats:
        """What the gaps are relative to, at their largest over time."""
        norms, count = self._norms(fields, None), 1 + len(self.groups)
        masses, fluxes = norms[:, :count], norms[:, count:]
        # Opposed streams, and the two halves of a spread, must not cancel.
        if run.dataset.sizes.get("phase", 1) > 1:
            fluxes[:, 0] = np.maximum(fluxes[:, 0], gross_flux(run))
        if self.has_group_flux:
            spreads = [np.hypot(*c.spreads(c.sample_points[:1])[0]) for c in problem_of(run).crowds]
            fluxes[:, 1:] = np.maximum(fluxes[:, 1:], masses[:, 1:] * spreads)
        # For a crowd that stands: the flux that would move it by the smoothing width during the run.
        fluxes = np.maximum(fluxes, masses[:, : fluxes.shape[1]] * self.width / (self.duration or np.inf))
        lengths = [size_in_phase_space(cloud_at(run, k), self.duration) for k in range(len(run.times))]
        return np.column_stack([masses, fluxes, masses[:, 0] * np.maximum(lengths, self.width)])

    def _norms(self, fields: xr.Dataset, other: xr.Dataset | None) -> Floats:
        """In L1, of smoothed fields or of their difference from `other`."""
        area, columns = (fields if other is None else other)["floor_area"].to_numpy().ravel(), []
        for name in (
            "density",
            *["phase_density"] * bool(self.groups),
            "flux",
            *["phase_flux"] * self.has_group_flux,
        ):
            values = fields[name].to_numpy() - (0 if other is None else other[name].to_numpy())
            rows = len(self.groups) if name.startswith("phase") else 1
            norms = np.abs(np.nan_to_num(values)).reshape(len(values), rows, -1, len(area)) @ area
            columns.append(norms.sum(axis=2))
        return np.hstack(columns)


def judged(values: Floats, names: list[str]) -> Floats:
    """Values [..., time, quantity], with 0 for the fluxes of the first frame, if there is another.

    At a step in the density that flux is infinite, and each solver shows only how finely it resolves it.
    """
    values = values.copy()
    if values.shape[-2] > 1:
        values[..., 0, [name.startswith("flux") for name in names]] = 0
    return values


def gross_flux(fields: Result) -> Floats:
    """∫ Σ ρᵢ|uᵢ| over time, in which opposed streams do not cancel."""
    walked = np.nan_to_num(fields["speed"].to_numpy() * fields["density"].to_numpy())
    return np.asarray(walked.reshape(len(walked), -1) @ fields["floor_area"].to_numpy().ravel())


def _flow(passage: Passage) -> float:
    flow = flows(passage).get("flow_10_90") if len(passage.times) >= _FEWEST_CROSSINGS else None
    return flow or (np.nan if len(passage.times) else 0.0)


def exit_flows(run: Result) -> dict[str, float]:
    """The `flow_10_90` out by each exit and open side. Nobody counted measured people there."""
    exited = in_detail(run, "exited")
    names, times = exited["exit"].to_numpy().tolist() * (run.status != "measured"), exited["time"].to_numpy()
    return {name: _flow(passage_of(run, times, exited[:, k].to_numpy())) for k, name in enumerate(names)}


def floor_figures(run: Result) -> dict[str, float]:
    """Each line's and link's `flow_10_90`, the means in any view, and the times. NaN is for one not known."""
    figures, scenario = {}, run.scenario
    at_links = (
        (each for each in counts_at_outlets(run).items() if each[0][0] == "link") if scenario.links else ()
    )
    passages = {name: passage_of(run, *count) for (_, name), count in at_links}
    for name, passage in (
        passages | {line.name: counted_passage(run, line.name) for line in scenario.lines}
    ).items():
        figures[f"flow.{name}"] = _flow(passage)
    figures |= means_in_view(run)
    if scenario.exits and all(crowd.expected < np.inf for crowd in problem_of(run).crowds):
        figures["evacuation_time"] = run.evacuation_time or np.nan
        figures |= {
            f"clearing_time.{name}": np.nan if t is None else t for name, t in clearing_times(run).items()
        }
    return figures


def is_limited(run: Result) -> bool:
    """Whether the door limit, an exit or a link set its flows and times, and not the dynamics."""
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
