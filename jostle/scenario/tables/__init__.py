"""The tables of a scenario file, each with the checks of its own keys."""

__all__: list[str] = []
