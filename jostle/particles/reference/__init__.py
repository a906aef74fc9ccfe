"""The particles' velocity in plain NumPy, over SciPy's KD-tree. `particles.search = "kd-tree"` runs it.

It shares only tables with the compiled loops, which are tested against it. Read `search` first.
"""

__all__: list[str] = []
