"""The floor: its shapes, its grid of cut cells, its walls and lines of sight."""

__all__: list[str] = []
