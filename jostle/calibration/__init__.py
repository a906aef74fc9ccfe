"""Fitting the model's laws to measured people, and saying how far the fit can be trusted."""

from jostle.calibration.calibrating import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
