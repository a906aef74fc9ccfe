"""Who is near whom, and the kernel sums over them."""

__all__: list[str] = []
