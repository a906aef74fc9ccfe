"""Particles against the continuum."""

__all__: list[str] = []
