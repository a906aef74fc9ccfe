"""What an egress study reports: when each storey is clear, and the flows and queues at exits and links."""

from typing import Any

import numpy as np

from jostle.measuring.queues import Queues, queues_of
from jostle.measuring.series import flows, passage_of
from jostle.results import Result
from jostle.results.result import in_detail, problem_of
from jostle.support.arrays import Floats

Figures = dict[str, dict[str, Any]]  # by the name of a place


def clearing_times(result: Result) -> dict[str, float | None]:
    """From when each storey holds under half a person for good. None unless the building is empty."""
    if "inside_by_storey" not in result.dataset:
        return {}
    counts, times = in_detail(result, "inside_by_storey"), dict[str, float | None]()
    least = problem_of(result).units.least_crowd(float(result["inside"][0] + result["entered"][-1]))
    for name, own in zip(counts["storey"].to_numpy().tolist(), counts.to_numpy().T, strict=True):
        after = np.flatnonzero(own >= least).max(initial=-1) + 1
        # A long run keeps its counts only every few steps.
        last = result.evacuation_time
        times[name] = (
            None if last is None else min([last, *counts["time"].to_numpy()[after : after + 1].tolist()])
        )
    return times


def counts_at_outlets(result: Result) -> dict[tuple[str, str], tuple[Floats, Floats]]:
    """By "exit" or "link" and its name: times, and the mass that has left by it or stepped on by then."""
    exited, counts = in_detail(result, "exited"), {}
    for door in result.scenario.exits:
        counts["exit", door.name] = exited["time"].to_numpy(), exited.sel(exit=door.name).to_numpy()
    for link in result.scenario.links:
        boarded = in_detail(result, "boarded").sel(link=link.name).sum("end")
        counts["link", link.name] = boarded["time"].to_numpy(), boarded.to_numpy()
    return counts


def egress_figures(result: Result) -> dict[str, Any]:
    """The fields of a `Measurement` that need no line or area."""
    counts = counts_at_outlets(result)
    if not counts or result.status == "measured":
        return {}
    queues, by_kind = queues_of(result), dict[str, Figures](exit={}, link={})
    for (kind, name), (times, passed) in counts.items():
        flow = flows(passage_of(result, times, passed))
        figures = {
            "people": passed[-1],
            "flow_10_90": flow.get("flow_10_90"),
            "last": flow.get("last_crossing"),
        }
        served = np.interp(result.times, times, passed)
        if kind == "link":
            # Its queue holds those who wait to step off, so a turn ends only there.
            within = result["in_link"].sel(link=name).to_numpy().sum(axis=1)
            served = np.maximum.accumulate(np.maximum(served - within, 0))
        figures |= _waits(result.times, queues, (kind, name), served)
        by_kind[kind][name] = _rounded(figures)
    everyone = float(result["inside"][0] + result["entered"][-1])
    return {
        "waiting_time": float(np.trapezoid(queues.everyone, result.times)) / everyone if everyone else None,
        "storeys": {name: _rounded({"clearing_time": t}) for name, t in clearing_times(result).items()},
        "exits": by_kind["exit"],
        "links": by_kind["link"],
    }


def _rounded(figures: dict[str, Any]) -> dict[str, float | None]:
    return {key: None if value is None else float(f"{value:.12g}") for key, value in figures.items()}


def _waits(times: Floats, queues: Queues, outlet: tuple[str, str], passed: Floats) -> dict[str, float | None]:
    """The mean is by Little's law. The longest is that of someone who keeps their turn."""
    queue = queues.by_outlet[outlet]
    if passed[-1] < 1e-3 * queue.max() or not passed[-1]:
        return {"peak_queue": queue.max(), "mean_wait": None, "longest_wait": None}
    # Half of the last one's mass, so that a continuum's thin tail is nobody's wait.
    turn = np.minimum(passed + queue, passed[-1]) - min(0.5, passed[-1] / 2)
    rising = np.append(np.diff(passed) > 0, True) | np.append(True, np.diff(passed) > 0)
    waits = np.where(turn > passed, np.interp(turn, passed[rising], times[rising]) - times, 0)
    mean = float(np.trapezoid(queue, times)) / passed[-1]
    return {"peak_queue": queue.max(), "mean_wait": mean, "longest_wait": max(waits.max(), mean)}
