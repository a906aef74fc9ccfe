"""Files of other tools that jostle does not read: knowing them by their content, and saying what to do."""

import re
from pathlib import Path

from jostle.support.errors import InputError

# A scenario's value that ends in one of these is meant as a file, and not as WKT.
FOREIGN_SUFFIXES = (".scenario", ".xml", ".ifc", ".ifcxml", ".ifczip", ".geojson", ".json", ".zip", ".dwg")
GEOJSON = (
    "GeoJSON, which jostle does not read; project it to metres, and save it as WKT, "
    "as `shapely.from_geojson(text).wkt` gives it"
)
_AS_DXF = "export the floor's plan as DXF, with the layers jps-walkablearea and jps-exits"
_HEAD = 2**20  # bytes
# Patterns for the start of a file. The first that matches names it.
_FORMATS = {
    r"PK\x03\x04.*(xl/|opendocument\.spreadsheet)": "a workbook; save it as CSV",
    r"PK\x03\x04.{0,300}\.ifc": f"a zipped IFC building model, which jostle does not read; {_AS_DXF}",
    r"PK\x03\x04": (
        "a zip archive; unpack it, and give the file that you need. In a scenario from JuPedSim's editor, "
        "geometry.wkt is the floor"
    ),
    r"AC10\d\d": f"a DWG drawing, which jostle does not read; {_AS_DXF}",
    r"ISO-10303-21|<.{0,500}?(?i:ifcxml)": f"an IFC building model, which jostle does not read; {_AS_DXF}",
    r"<.*?<trajectories\b": (
        "a trajectory file in jpscore's XML, which jostle does not read; have jpscore write plain text"
    ),
    r"(<.*?)?<(JuPedSim|geometry)\b": (
        "a project or a geometry in jpscore's XML, which jostle does not read; save its rooms as WKT or DXF, "
        "and name that file as domain.walkable in a scenario file, with an [[exit]] for each way out"
    ),
    r'\{.*"(topography|vadere|processWriters)"\s*:': (
        "a Vadere scenario, which jostle does not read; in a scenario file, write its obstacles as "
        "domain.obstacles, each source as a [[group]] and each target as an [[exit]]"
    ),
    r'\{.*"(walkable_area_wkt|distributions)"\s*:': (
        "a scenario from JuPedSim's editor, which jostle does not read; give its WKT as domain.walkable in a "
        "scenario file, with a [[group]] for each distribution and an [[exit]] for each exit"
    ),
    r'\{.*"type"\s*:\s*"(Feature|FeatureCollection|(Multi)?Polygon|GeometryCollection)"': GEOJSON,
}


def check_not_foreign(path: Path) -> None:
    """Raises InputError, with the format's name and what to do, if the file is in one of them."""
    with path.open("rb") as file:
        # Without its marks and NULs, UTF-16 shows the same letters.
        head = file.read(_HEAD).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").decode("latin-1")
    for pattern, advice in _FORMATS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path}: it is {advice}")
