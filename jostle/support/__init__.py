"""What every layer needs: errors, limits, decoding text, writing whole files, threads and compiling."""

__all__: list[str] = []
