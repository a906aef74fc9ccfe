"""What each solver and scheme declares of itself. Nothing here imports their code until it is wanted."""

__all__: list[str] = []
