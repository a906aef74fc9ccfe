"""One crowd scenario as particles and as a continuum, and how well the two agree."""

import importlib
from typing import TYPE_CHECKING, Any

from jostle.support.errors import InputError, SimulationError
from jostle.support.version import __version__

if TYPE_CHECKING:
    from jostle import bridge, continuum, coupled, exact, particles, plots, validation
    from jostle.calibration import calibrate
    from jostle.exchange.exporting import export
    from jostle.execution.recording import resume, run
    from jostle.measuring import measure
    from jostle.plots import write_report
    from jostle.results import (
        ContinuumResult,
        CoupledResult,
        ParticleResult,
        Trajectories,
        load_result,
        load_trajectories,
    )
    from jostle.scenario import (
        Area,
        ContinuumSettings,
        Domain,
        Exit,
        Group,
        Line,
        Link,
        Model,
        ParticleSettings,
        Scenario,
        Storey,
        Term,
        Time,
        Zone,
        load_floor_plan,
        load_scenario,
    )
    from jostle.stepping.simulation import start
    from jostle.support.threads import set_threads
    from jostle.sweeping import sweep

__all__ = [
    "Area",
    "ContinuumResult",
    "ContinuumSettings",
    "CoupledResult",
    "Domain",
    "Exit",
    "Group",
    "InputError",
    "Line",
    "Link",
    "Model",
    "ParticleResult",
    "ParticleSettings",
    "Scenario",
    "SimulationError",
    "Storey",
    "Term",
    "Time",
    "Trajectories",
    "Zone",
    "__version__",
    "bridge",
    "calibrate",
    "continuum",
    "coupled",
    "exact",
    "export",
    "load_floor_plan",
    "load_result",
    "load_scenario",
    "load_trajectories",
    "measure",
    "particles",
    "plots",
    "resume",
    "run",
    "set_threads",
    "start",
    "sweep",
    "validation",
    "write_report",
]

_PACKAGES = {
    "bridge",
    "calibration",
    "continuum",
    "coupled",
    "exact",
    "measuring",
    "particles",
    "plots",
    "results",
    "scenario",
    "sweeping",
    "validation",
}
_HOMES = {
    "calibrate": "calibration",
    "export": "exchange.exporting",
    "measure": "measuring",
    "resume": "execution.recording",
    "run": "execution.recording",
    "set_threads": "support.threads",
    "start": "stepping.simulation",
    "sweep": "sweeping",
    "write_report": "plots",
    **dict.fromkeys(
        [
            "ContinuumResult",
            "CoupledResult",
            "ParticleResult",
            "Trajectories",
            "load_result",
            "load_trajectories",
        ],
        "results",
    ),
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
