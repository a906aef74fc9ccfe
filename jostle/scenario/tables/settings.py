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
    """The span of a run, and the times at which it saves a frame.

    Parameters
    ----------
    start : float
        The first instant, in s. The default is 0.
    end : float
        The last instant, in s.
    save_every : float, optional
        The interval between saved frames, in s. The default is a tenth of `end`.
    steady_tolerance : float, optional
        The run stops early once the density changes at a lower relative rate than this, in 1/s.

    Examples
    --------
    >>> minute = jostle.Time(end=60, save_every=0.5)
    """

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
    """The grid and the scheme of the finite-volume solver. Every key has a default.

    Parameters
    ----------
    cells : sequence of int, optional
        The number of cells along each axis. The default is 256 in 1-D, and about 8,192 in all in 2-D.
    cell_size : float, optional
        The side of a cell in m, in place of `cells`. For a scenario in metres the default is 0.25 m.
    scheme : {"bounded", "s1", "s2", "steady"}
        The default scheme, the paper's schemes of first and second order, or a direct solve for the steady
        state.
    phases : {"per-group", "single", "kinetic"}, optional
        Whether to solve one fluid for each group, which is the default, one fluid for everyone, or the
        kinetic equation for f(x, W) on a grid in W.
    velocity_nodes : int, optional
        The number of nodes in W along each component that is spread. Unless it is given, the run chooses it,
        and its result states it.
    dt : float, optional
        A fixed time step, in s. By default the step follows from the CFL condition.
    outflow_rule : {"free", "paper"}
        The boundary condition at an outflow.
    wall_rule : {"cut", "paper"}, optional
        Whether walls cut the cells, or follow the paper's rule. The default is "cut" in metres, or with exits
        or a speed law.

    Examples
    --------
    >>> jostle.ContinuumSettings(cells=[128, 64]).scheme
    'bounded'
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
    """The number, kernel, force and initial placement of the particles. Every key has a default.

    Parameters
    ----------
    count : int, optional
        The number of particles N. In metres and 2-D the default is one for each person. Otherwise it is 400
        in 1-D and 9,216 in 2-D.
    radius : float, optional
        The kernel's support R, in m. The default is 1.5 m for people, and otherwise shrinks as N grows.
    kernel : str or callable
        "wendland", "wendland-c4", "cubic-spline", or a formula or function of q = r/R that falls to 0 at 1.
    force : {"symmetric", "paper"}
        The discretisation of the congestion term.
    seed : int
        The seed of the initial placement and of any noise.
    jitter : float, optional
        How far the initial positions are perturbed, in particle spacings.
    tolerance : float, optional
        The error allowed in one step, in particle spacings. The default is 0.001 in 1-D and 0.01 in 2-D.
    start : {"quiet", "random"}, optional
        An even placement, which is the default, or independent draws from the density.
    search : {"windows", "kd-tree"}
        The compiled neighbour sums, or the plain NumPy statement of each term, which is far slower.

    Examples
    --------
    >>> independent = jostle.ParticleSettings(count=2000, radius=0.08, start="random", seed=3)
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
