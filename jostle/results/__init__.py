"""What came out of a run or an experiment: the result types, trajectories, and their files."""

from jostle.results.result import ContinuumResult, CoupledResult, ParticleResult, Result, load_result
from jostle.results.tracks.importing import load_trajectories
from jostle.results.tracks.trajectories import Trajectories

__all__ = [
    "ContinuumResult",
    "CoupledResult",
    "ParticleResult",
    "Result",
    "Trajectories",
    "load_result",
    "load_trajectories",
]
