"""The checks that need more than one table of a scenario."""

__all__: list[str] = []
