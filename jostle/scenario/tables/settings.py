"""The [time], [continuum] and [particles] tables: how a scenario is run."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from jostle.laws.kernels import profile_values
from jostle.laws.values import AbsentFunction
from jostle.methods.schemes import DEFAULT_SCHEME, SCHEMES
from jostle.scenario.tables.section import (
    AnyCase,
    Count,
    Function,
    Number,
    Positive,
    Section,
    Unstated,
    Whole,
    listed,
)
from jostle.support.errors import blaming, refuse, suggestion
from jostle.support.limits import MAX_FRAMES, MAX_NODES, MAX_PARTICLES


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
            remedy = f"that is over {MAX_FRAMES:,} frames; save less often"
            raise refuse("save_every", self.save_every, remedy)
        return self


def _declared_scheme(name: str) -> str:
    if name not in SCHEMES:
        raise ValueError(f"unknown scheme; {suggestion(name, SCHEMES)}")
    return name


class ContinuumSettings(Section):
    """The grid and scheme of the finite-volume solver. Every key has a default.

    `phases` = "kinetic" solves for f(x, W) on a grid in W. Unless `velocity_nodes` is given, the run chooses
    it, and its result states it.
    """

    cells: Annotated[tuple[Count, ...], BeforeValidator(listed)] | None = None
    cell_size: Positive | None = None
    scheme: Annotated[str, AnyCase, AfterValidator(_declared_scheme)] = DEFAULT_SCHEME
    phases: Annotated[Literal["per-group", "single", "kinetic"], AnyCase] | None = None
    velocity_nodes: Annotated[Count, Field(le=MAX_NODES)] = Unstated(8)
    dt: Positive | None = None
    outflow_rule: Annotated[Literal["free", "paper"], AnyCase] = "free"
    wall_rule: Annotated[Literal["cut", "paper"], AnyCase] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cells is not None and self.cell_size is not None:
            raise refuse("cell_size", self.cell_size, "give either cells or cell_size, not both")
        return self


class ParticleSettings(Section):
    """The number, kernel, force and start of the particles. Every key has a default.

    `search` = "kd-tree" runs the plain NumPy statement of each term over SciPy's tree, which is far slower.
    """

    count: Annotated[Count, Field(le=MAX_PARTICLES)] | None = None
    radius: Positive | None = None
    kernel: Function = "wendland"
    force: Annotated[Literal["symmetric", "paper"], AnyCase] = "symmetric"
    seed: Annotated[Whole, Field(ge=0)] = 0
    jitter: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    tolerance: Annotated[Number, Field(ge=1e-9, le=0.1)] | None = None
    start: Annotated[Literal["quiet", "random"], AnyCase] | None = None
    search: Annotated[Literal["windows", "kd-tree"], AnyCase] = "windows"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.kernel, AbsentFunction):
            with blaming("kernel", self.kernel):
                profile_values(self.kernel, 2, np.linspace(0, 1, 257))
        return self
