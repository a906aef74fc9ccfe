"""The numerical fluxes, their reconstruction and their limiters."""

__all__: list[str] = []
