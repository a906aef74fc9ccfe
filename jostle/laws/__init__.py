"""The model's functions: congestion, speed law, kernels and spreads, with formulas, presets and units."""

__all__: list[str] = []
