"""The terms that `bounded` takes explicitly, and their sum."""

__all__: list[str] = []
