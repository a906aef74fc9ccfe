"""Standard egress tests, and measured crowds."""

__all__: list[str] = []
