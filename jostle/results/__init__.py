"""What came out of a run: the result types and their files."""

from jostle.results.result import ContinuumResult, ParticleResult, Result, load_result

__all__ = ["ContinuumResult", "ParticleResult", "Result", "load_result"]
