"""Storeys and links against the handbook and hand calculations, and whole buildings in both solvers."""

__all__: list[str] = []
