"""Runs into files, resuming them, and many cases on processes or on Dask."""

__all__: list[str] = []
