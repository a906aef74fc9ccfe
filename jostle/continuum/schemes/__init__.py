"""The schemes, each of which puts fluxes and implicit solves together into one time step."""

__all__: list[str] = []
