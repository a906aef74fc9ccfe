"""People's tracks, and the field's files for them."""

__all__: list[str] = []
