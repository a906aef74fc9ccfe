"""The implicit congestion equation: Newton's method and its linear solvers."""

__all__: list[str] = []
