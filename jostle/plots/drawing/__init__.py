"""The parts that figures are made of: panels, places, labels and fonts."""

__all__: list[str] = []
