"""Scenarios from JuPedSim's web editor."""

__all__: list[str] = []
