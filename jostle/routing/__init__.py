"""The fields of directions that lead people to their exits, the same for every solver."""

__all__: list[str] = []
