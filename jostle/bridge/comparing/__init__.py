"""Two runs side by side: their distances, the error budget and the verdicts."""

__all__: list[str] = []
