"""The paper's experiments, and exact answers."""

__all__: list[str] = []
