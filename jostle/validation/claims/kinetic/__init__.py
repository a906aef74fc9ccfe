"""Studies of the kinetic equation."""

__all__: list[str] = []
