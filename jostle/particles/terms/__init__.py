"""The terms of the particles' velocity, as compiled loops. `particles.reference` states them in NumPy."""

__all__: list[str] = []
