"""Both solvers in one run: particles in some regions, and the continuum everywhere else."""

from jostle.coupled.stepper import simulate

__all__ = ["simulate"]
