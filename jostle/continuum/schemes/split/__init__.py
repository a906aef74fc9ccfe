"""The paper's schemes S1 and S2, with dimensional splitting in 2-D."""

__all__: list[str] = []
