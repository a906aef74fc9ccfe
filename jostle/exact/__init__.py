"""Exact and independent answers, which share no discretisation with the solvers."""

__all__: list[str] = []
