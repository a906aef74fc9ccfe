"""What a solver must offer to be run, the one run loop, and checkpoints."""

__all__: list[str] = []
