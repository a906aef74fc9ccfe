"""The kernel density and the velocity that it leads to."""

__all__: list[str] = []
