"""Particles and cell averages as smooth fields on a grid."""

__all__: list[str] = []
