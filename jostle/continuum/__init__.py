"""The finite-volume solver for the dissipative Aw-Rascle system."""

from jostle.continuum.solver import simulate

__all__ = ["simulate"]
