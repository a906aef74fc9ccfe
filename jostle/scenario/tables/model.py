"""The [model] table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, StrictBool, model_validator

from jostle.laws.congestion import Congestion, custom_law, no_congestion, phi_of_crowding, power_law
from jostle.laws.speed_law import SpeedLaw, as_speed_law, presets, tabulated
from jostle.laws.units import METRIC_UNITS, PAPER_UNITS, Units
from jostle.laws.values import AbsentFunction, as_law, call
from jostle.methods.terms import switches
from jostle.scenario.tables.section import AnyCase, NotNegative, Positive, Section, listed
from jostle.support.arrays import Floats
from jostle.support.errors import refuse, suggestion
from jostle.support.limits import MAX_GAMMA, SMALLEST


def _zero_or_not_tiny(epsilon: float) -> float:
    if 0 < epsilon < SMALLEST:
        raise ValueError(f"it must be 0, or at least {SMALLEST:g}")
    return epsilon


def _as_congestion(value: object) -> object:
    return as_law(value, "a formula in rho, a function, or rows of [density, φ]")


def _switch(name: str) -> str:
    known = name.strip().lower().replace("_", "-")
    if known == "door-limit":
        raise ValueError("it has a key of its own; write door_limit = false")
    if known not in switches():
        raise ValueError(f"no built-in term or correction has this name; {suggestion(name, switches())}")
    return known


class Model(Section):
    """The constants and functions of the velocity law u = f(ρ) w − μ ε ∇φ(ρ).

    With a `free_speed`, the units are metres, seconds and people. Without one they are the paper's
    dimensionless units. The mobility μ is the desired speed over the free speed if there is a speed law, and
    1 otherwise.

    Parameters
    ----------
    preset : {"weidmann", "juelich-corridor", "juelich-bottleneck"}, optional
        Fills in every key that is left out.
    epsilon : float
        The strength ε of congestion, such that εφ is in m²/s. At 0, the hard-congestion limit, a pressure
        acts only where ρ = ρ_max.
    gamma : float
        The exponent in φ = (1/ρ − 1/ρ_max)^−γ. The default is 3.
    rho_max : float
        The capacity ρ_max, in people/m². The default is 1.
    congestion : str, callable or array_like, optional
        Another φ: a formula in `rho` and `rho_max`, a function of an array of densities, or rows of [density,
        φ]. It must never fall, and must grow without bound at `rho_max`. Rows are joined by a monotone spline
        that does so.
    speed_law : str, callable or array_like, optional
        The share f(ρ) of their desired speed that people keep: "weidmann", "linear", a formula, a function,
        or rows of [density, f]. By default f = 1, as in the paper.
    free_speed : float, optional
        The speed of someone who walks alone, in m/s.
    keep_to : {"right", "left"}, optional
        The side to which opposed streams step, under a speed law. The default is "right".
    counterflow_friction : float, optional
        How strongly opposed streams slow each other. It is dimensionless.
    sidestep : float, optional
        How strongly opposed streams step aside. It is dimensionless.
    lane_edge : float, optional
        The width of the edge between two lanes, in m.
    equations : {"pedestrian", "traffic"}, optional
        "traffic" is the Aw-Rascle model on a line, u = w − εφ(ρ).
    without : sequence of str, optional
        The built-in terms and corrections to switch off.
    door_limit : bool, optional
        Whether the flow through each door and zone is limited to what the speed law allows. By default it is
        limited under the "weidmann" preset, and where congestion would add under 5% to a door's flow.

    Examples
    --------
    >>> logarithmic = jostle.Model(epsilon=0.05, congestion="-log(1 - rho)")
    >>> jostle.Model(preset="weidmann").free_speed
    1.34
    """

    preset: str | None = None
    epsilon: Annotated[NotNegative, AfterValidator(_zero_or_not_tiny)]
    gamma: Annotated[Positive, Field(le=MAX_GAMMA)] = 3.0
    rho_max: Positive = 1.0
    congestion: Annotated[Any, PlainValidator(_as_congestion)] | None = None
    speed_law: Annotated[Any, PlainValidator(as_speed_law)] | None = None
    free_speed: Positive | None = None
    keep_to: Annotated[Literal["right", "left"], AnyCase] | None = None
    counterflow_friction: NotNegative | None = None
    sidestep: Annotated[NotNegative, Field(le=10)] | None = None
    lane_edge: Positive | None = None
    equations: Annotated[Literal["pedestrian", "traffic"], AnyCase] | None = None
    without: Annotated[tuple[Annotated[str, AfterValidator(_switch)], ...], BeforeValidator(listed)] = ()
    door_limit: StrictBool | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            preset: str | None = None,
            epsilon: float = ...,
            gamma: float = ...,
            rho_max: float = ...,
            congestion: object = None,
            speed_law: object = None,
            free_speed: float | None = None,
            keep_to: str | None = None,
            counterflow_friction: float | None = None,
            sidestep: float | None = None,
            lane_edge: float | None = None,
            equations: str | None = None,
            without: str | Sequence[str] = (),
            door_limit: bool | None = None,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _fill_in_preset(cls, keys: object) -> object:
        if not (isinstance(keys, Mapping) and isinstance(name := keys.get("preset"), str)):
            return keys
        if (known := name.strip().lower()) not in presets():
            raise refuse("preset", name, f"unknown preset; {suggestion(name, presets())}")
        return {**presets()[known], **keys, "preset": known}

    @model_validator(mode="after")
    def _check_laws(self) -> Self:
        if "congestion" in self.without and self.epsilon == 0:
            raise refuse("without", self.without, "epsilon = 0 asks for hard congestion; leave out one")
        for key, build in (("congestion", congestion_tables), ("speed_law", speed_law_of)):
            if getattr(self, key) is not None and not isinstance(getattr(self, key), AbsentFunction):
                try:
                    build(self)
                except ValueError as error:
                    raise refuse(key, getattr(self, key), str(error)) from None
        return self

    def phi(self, density: ArrayLike) -> Floats:
        """The congestion function φ, without the factor ε.

        Parameters
        ----------
        density : array_like
            Densities in [0, ρ_max), in people/m².

        Returns
        -------
        ndarray
            φ at each density.

        Examples
        --------
        >>> jostle.Model(epsilon=0.01).phi([0.5, 0.75]).tolist()
        [1.0, 27.0]
        """
        rho = np.asarray(density, float)
        if "congestion" in self.without:
            return np.zeros_like(rho)
        if self.congestion is None:
            return np.asarray((rho / (1 - rho / self.rho_max)) ** self.gamma)
        if isinstance(self.congestion, tuple):
            return phi_of_crowding(self.congestion, self.rho_max)(rho / (self.rho_max - rho))
        return np.asarray(call(self.congestion, {"rho": rho}, {"rho_max": self.rho_max}), float)

    def f(self, density: ArrayLike) -> Floats:
        """The speed law f.

        Parameters
        ----------
        density : array_like
            Densities in [0, ρ_max], in people/m².

        Returns
        -------
        ndarray
            The share of the desired speed that people keep at each density.

        Examples
        --------
        >>> jostle.Model(preset="weidmann").f([0, 2]).round(2).tolist()
        [1.0, 0.45]
        """
        law = speed_law_of(self)
        return law.at(np.asarray(density)) if law else np.ones(np.shape(density))


def congestion_tables(model: Model) -> Congestion:
    if "congestion" in model.without:
        return no_congestion()
    if model.congestion is None:
        return power_law(model.gamma, model.rho_max)
    return custom_law(model.congestion, model.rho_max)


def speed_law_of(model: Model) -> SpeedLaw | None:
    return None if model.speed_law is None else tabulated(model.speed_law, model.rho_max)


def units_of(model: Model) -> Units:
    return PAPER_UNITS if model.free_speed is None else METRIC_UNITS
