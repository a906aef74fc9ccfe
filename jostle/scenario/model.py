"""The [model] table."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from jostle.arrays import Floats
from jostle.scenario.congestion import Congestion, custom_law, power_law
from jostle.scenario.section import Positive, Section, refuse
from jostle.scenario.values import AbsentFunction, Function, call


class Model(Section):
    """The law u = w − ε ∇φ(ρ), with φ = (1/ρ − 1/ρ_max)^−γ unless `congestion` gives another.

    `congestion` is a formula in `rho` and `rho_max`, or a function of an array of densities. It must
    never fall, and must grow without bound at `rho_max`.
    """

    epsilon: Positive
    gamma: Positive = 3.0
    rho_max: Positive = 1.0
    congestion: Function | None = None

    @model_validator(mode="after")
    def _check_congestion(self) -> Self:
        if self.congestion is not None and not isinstance(self.congestion, AbsentFunction):
            try:
                congestion_tables(self)
            except ValueError as error:
                raise refuse("congestion", self.congestion, str(error)) from None
        return self

    def phi(self, density: Any) -> Floats:
        """The congestion function at densities in [0, ρ_max), without the factor ε."""
        rho = np.asarray(density, float)
        if self.congestion is None:
            return np.asarray((rho / (1 - rho / self.rho_max)) ** self.gamma)
        return np.asarray(call(self.congestion, {"rho": rho}, {"rho_max": self.rho_max}), float)


def congestion_tables(model: Model) -> Congestion:
    if model.congestion is None:
        return power_law(model.gamma, model.rho_max)
    return custom_law(model.congestion, model.rho_max)
