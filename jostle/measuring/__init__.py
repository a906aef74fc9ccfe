"""Density, speed and flow, by the same definitions for a simulation and for measured people."""

from jostle.measuring.measurement import Measurement, measure

__all__ = ["Measurement", "measure"]
