"""The simulations of a calibration, which are kept and shown on one bar of progress."""

from collections.abc import Sequence
from pathlib import Path

from jostle.execution.cases import Case, Measured, Workers, run_cases
from jostle.stepping.run import Progress
from jostle.support.errors import SimulationError


class Simulations:
    """Computes batches of cases. Their number is not known ahead, so each stage has its part of the bar."""

    def __init__(self, workers: Workers, output: Path | None, progress: Progress | None) -> None:
        self._workers, self._store = workers, output and output / "cases"
        self._report, self._done, self._goal = progress or (lambda _: None), 0.0, 0.25

    def begin(self, goal: float | None = None) -> None:
        """By default, the stage takes a third of what is left for the fit."""
        self._goal = goal or self._goal + (0.85 - self._goal) / 3

    def __call__(self, cases: Sequence[Case]) -> list[Measured]:
        found = self.tried(cases)
        for measured in found:
            if "error" in measured:
                raise SimulationError(str(measured["error"]))
        return found

    def tried(self, cases: Sequence[Case]) -> list[Measured]:
        """One that failed has only an "error"."""
        if not cases:
            return []
        start, end = self._done, self._goal if self._goal == 1 else (self._done + self._goal) / 2
        self._done = end
        return run_cases(
            cases, self._workers, self._store, lambda share: self._report(start + share * (end - start))
        )
