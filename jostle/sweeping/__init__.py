"""One scenario over many values, seeds and solvers."""

from jostle.sweeping.sweeps import Sweep, sweep

__all__ = ["Sweep", "sweep"]
