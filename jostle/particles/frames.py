"""Frames of particles as the variables of a result."""

import numpy as np
import xarray as xr

from jostle.particles.population import Population
from jostle.problem.laws import Laws
from jostle.problem.problem import Problem
from jostle.results.variables import PARTICLE_MECHANICS, PARTICLE_STAGES, PARTICLES, labelled
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats


def mechanics(laws: Laws, density: Floats, mass: Floats) -> Frame:
    """The pressure εφ, and the energy Σ m e(ρ). From (ρe)′ = εφ and P′ = ρφ′ follows e = ε(φ − P/ρ)."""
    pressure = laws.pressure(laws.crowding(density))
    energy = mass @ (pressure - laws.pressure_integral(density) / np.maximum(density, 1e-300))
    return {"pressure": pressure, "energy": np.asarray(energy)}


def with_absent(frame: Frame, absent: Population) -> Frame:
    """Those within links have no place, but a file must give each a column in the order of their numbers."""
    known = {"number": absent.number, "phase": absent.phase, "mass": absent.mass}
    return frame | {
        name: np.concatenate([values, known.get(name, np.full((len(absent), *values.shape[1:]), np.nan))])
        for name, values in frame.items()
        if values.ndim
    }


def particle_dataset(frames: list[Frame], problem: Problem) -> xr.Dataset:
    """Everyone who is inside in some frame, with NaN in the others."""
    known = {**PARTICLES, **PARTICLE_MECHANICS, **PARTICLE_STAGES}
    layout = {name: axes for name, axes in known.items() if name in frames[0]}
    numbers, values = np.unique(np.concatenate([frame["number"] for frame in frames])), Frame()
    for name, (axes, _) in layout.items():
        if axes == "time":
            values[name] = np.array([frame[name] for frame in frames])
            continue
        if axes == "particle":
            values[name] = np.zeros(len(numbers), np.int32 if name == "phase" else float)
        else:
            values[name] = np.full((len(frames), len(numbers), *frames[0][name].shape[1:]), np.nan)
        for index, frame in enumerate(frames):
            whole = values[name] if axes == "particle" else values[name][index]
            whole[np.searchsorted(numbers, frame["number"])] = frame[name]
    dataset = labelled(values, layout, problem.floor.dimension)
    return dataset.assign_coords(particle=numbers).assign_attrs(spacing=problem.resolution.spacing)
