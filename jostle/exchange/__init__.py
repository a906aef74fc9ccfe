"""Handing runs and measured people to other tools."""

__all__: list[str] = []
