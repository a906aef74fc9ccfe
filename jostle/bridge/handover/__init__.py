"""A saved frame as the start of a new run, in either description."""

__all__: list[str] = []
