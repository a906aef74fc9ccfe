"""Reading floor plans from WKT and DXF files."""

__all__: list[str] = []
