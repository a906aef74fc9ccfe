"""The [time], [continuum] and [particles] tables: how a scenario is run."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from jostle.arrays import Floats
from jostle.limits import MAX_FRAMES, MAX_PARTICLES, MAX_STEPS
from jostle.scenario.kernels import profile_values
from jostle.scenario.section import AnyCase, Count, Number, Positive, Section, Whole, listed, refuse
from jostle.scenario.values import AbsentFunction, Function

_DEFAULT_INTERVALS = 10


class Time(Section):
    """Run from `start` to `end`, or until the density changes at a relative rate below `steady_tolerance`."""

    start: Annotated[Number, Field(ge=0)] = 0.0
    end: Positive
    save_every: Positive | None = None
    steady_tolerance: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise refuse("end", self.end, f"it must come after start = {self.start:g}")
        if self.save_every and (self.end - self.start) / self.save_every > MAX_FRAMES:
            raise refuse(
                "save_every", self.save_every, f"that is over {MAX_FRAMES:,} frames; save less often"
            )
        return self


def save_interval(time: Time) -> float:
    return time.save_every or time.end / _DEFAULT_INTERVALS


def sure_duration(time: Time) -> float:
    """How long a run lasts at least, since a steady state may end it after two saving intervals."""
    return min(time.end - time.start, 2 * save_interval(time) if time.steady_tolerance else math.inf)


def sure_frames(time: Time) -> int:
    return 1 + math.ceil(sure_duration(time) / save_interval(time))


def check_steps(time: Time, step: float, remedy: str) -> None:
    if (steps := sure_duration(time) / step) > MAX_STEPS:
        count = f"that is about {steps:.2g} steps of {step:.2g}, and the limit is {MAX_STEPS:,}"
        raise refuse("time.end", time.end, f"{count}; end sooner, or {remedy}")


def save_times(time: Time) -> Floats:
    """The start, the end, and the multiples of the interval between, so that a later start saves alike."""
    interval = save_interval(time)
    multiples = range(math.floor(time.start / interval + 1e-9) + 1, math.ceil(time.end / interval - 1e-9))
    # Rounded, so that a frame can be selected as time=0.15 and not 0.15000000000000002.
    return np.array([time.start, *(float(f"{k * interval:.14g}") for k in multiples), time.end])


class ContinuumSettings(Section):
    """The grid and scheme of the finite-volume solver. Every key has a default."""

    cells: Annotated[tuple[Count, ...], BeforeValidator(listed)] | None = None
    cell_size: Positive | None = None
    scheme: Annotated[Literal["bounded", "s1", "s2", "steady"], AnyCase] = "bounded"
    phases: Annotated[Literal["per-group", "single"], AnyCase] | None = None
    velocity_nodes: Annotated[Count, Field(le=1024)] = 8
    dt: Positive | None = None
    outflow_rule: Annotated[Literal["free", "paper"], AnyCase] = "free"
    wall_rule: Annotated[Literal["cut", "paper"], AnyCase] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cells is not None and self.cell_size is not None:
            raise refuse("cell_size", self.cell_size, "give either cells or cell_size, not both")
        return self


class ParticleSettings(Section):
    """The number, kernel and force of the particles. Every key has a default."""

    count: Annotated[Count, Field(le=MAX_PARTICLES)] | None = None
    radius: Positive | None = None
    kernel: Function = "wendland"
    force: Annotated[Literal["symmetric", "paper"], AnyCase] = "symmetric"
    seed: Annotated[Whole, Field(ge=0)] = 0
    jitter: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    tolerance: Annotated[Number, Field(ge=1e-9, le=0.1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.kernel, AbsentFunction):
            try:
                profile_values(self.kernel, 2, np.linspace(0, 1, 257))
            except ValueError as error:
                raise refuse("kernel", self.kernel, str(error)) from None
        return self
