"""One crowd scenario as particles and as a continuum, and how well the two agree."""

import importlib
from typing import TYPE_CHECKING, Any

from jostle.errors import InputError, SimulationError
from jostle.version import __version__

if TYPE_CHECKING:
    from jostle import bridge, continuum, particles, plots, validation
    from jostle.plots import write_report
    from jostle.results import ContinuumResult, ParticleResult, load_result
    from jostle.scenario import (
        ContinuumSettings,
        Domain,
        Group,
        Model,
        ParticleSettings,
        Scenario,
        Time,
        load_scenario,
    )

__all__ = [
    "ContinuumResult",
    "ContinuumSettings",
    "Domain",
    "Group",
    "InputError",
    "Model",
    "ParticleResult",
    "ParticleSettings",
    "Scenario",
    "SimulationError",
    "Time",
    "__version__",
    "bridge",
    "continuum",
    "load_result",
    "load_scenario",
    "particles",
    "plots",
    "validation",
    "write_report",
]

_PACKAGES = {"bridge", "continuum", "particles", "plots", "results", "scenario", "validation"}
_HOMES = {
    "write_report": "plots",
    **dict.fromkeys(["ContinuumResult", "ParticleResult", "load_result"], "results"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without the numerical libraries.
    if name in _PACKAGES:
        return importlib.import_module(f"jostle.{name}")
    if name in __all__:
        return getattr(importlib.import_module(f"jostle.{_HOMES.get(name, 'scenario')}"), name)
    raise AttributeError(f"module 'jostle' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
