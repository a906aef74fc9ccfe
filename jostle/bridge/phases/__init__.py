"""Finding the phases of a crowd without its labels."""

__all__: list[str] = []
