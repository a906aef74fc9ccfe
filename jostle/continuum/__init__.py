"""The finite-volume solver for the dissipative Aw-Rascle system."""

from jostle.continuum.stepper import simulate

__all__ = ["simulate"]
