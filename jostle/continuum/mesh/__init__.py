"""The cells and faces of the finite volumes, and the orders in which loops visit them."""

__all__: list[str] = []
