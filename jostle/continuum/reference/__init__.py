"""One step of each scheme in plain NumPy: to be read, and to test the compiled code against."""

__all__: list[str] = []
