"""Storeys and links: laying them out on one plane, and checking that they lead somewhere."""

__all__: list[str] = []
