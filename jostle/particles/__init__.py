"""The active-particle solver: individual walkers who avoid a kernel-smoothed density."""

from jostle.particles.stepper import simulate

__all__ = ["simulate"]
