"""Walls, open sides, sources and sinks, as particles meet them."""

__all__: list[str] = []
