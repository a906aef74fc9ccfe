"""What every reader of a user's file shares: decoding text, TOML, and units of length.

Files of other tools that jostle does not read are known by their content, and refused with what to do.
"""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from jostle.support.errors import InputError, naming, suggestion
from jostle.support.limits import check_memory
from jostle.support.output import protect

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Unicode's own normal form would also turn 10² into 102.
_LOOK_ALIKES = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\xa0\u2009\u202f\u3000", "-    "
)
_BYTES_IN_MEMORY = 20  # for each byte of a file, once it is parsed
_TOML_HINTS = {
    _UNDECODED.pattern: "it is in a legacy code page; save the file as UTF-8",
    r"=\s*[-+]?\d+,\d": "write a decimal point, not a comma",
    "[“”„‘’]": "use straight quotes",
    r'"[^"]*\\': "in a path, write / for \\",
    r"^[^=\[\]]*$": "start a title or a remark with #",
    r"=\s*[^\W\d]": "put text in quotes, and write true and false in lower case",
}

_files_read: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)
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
        "a zip archive; unpack it, and give the file that you need. A scenario from JuPedSim's editor goes "
        "where a scenario file would, and its geometry.wkt is the floor"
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
        "a scenario from JuPedSim's editor; give it where a scenario file would go, under a name that ends "
        "in .json"
    ),
    r'\{.*"type"\s*:\s*"(Feature|FeatureCollection|(Multi)?Polygon|GeometryCollection)"': GEOJSON,
}


def metres_per(unit: str) -> float:
    name = str(unit).strip().lower()
    if name not in METRES:
        raise InputError(f"unit = {unit!r}: unknown unit; {suggestion(name, METRES)}")
    return METRES[name]


def existing_file(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give the path of a file, not {type(path).__name__}")
    # Unlike Path.is_file, this never raises on an odd name.
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{path}: no such file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it")
    if (files := _files_read.get()) is not None:
        files.add(Path(path))
    return Path(path)


@contextmanager
def noting_files_read() -> Iterator[set[Path]]:
    """Yields a set that gains each file as it is read, also one that another file names."""
    files: set[Path] = set()
    token = _files_read.set(files)
    try:
        yield files
    finally:
        _files_read.reset(token)


def read_text(path: Path) -> str:
    """A file in UTF-8, or in the encoding that its byte-order mark names, with \\n line ends.

    One legacy code page cannot be told from another, so its letters come back as lone surrogates. That does
    no harm in a title or a remark, and must be refused anywhere else.
    """
    check_not_foreign(existing_file(path))
    check_memory(_BYTES_IN_MEMORY * path.stat().st_size, f"{path}: reading it", "split it")
    return decoded(path.read_bytes(), path)


def decoded(data: bytes, path: Path | str) -> str:
    """As `read_text` gives it. `path` names it in errors."""
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: it is a result or another HDF5 file, where text is expected")
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{path}: its {encoding.upper()} text is damaged or cut off") from None
    if "\0" in text:
        raise InputError(
            f"{path}: it holds a NUL, as binary files and unmarked UTF-16 do; save it as UTF-8 text"
        )
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # The fences of a copied code block become blank lines, which keeps the lines' numbers.
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text


def in_plain_characters(text: str) -> str:
    """Without the wide digits, no-break spaces and minus signs of text that was copied from a page."""
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


def read_toml(path: Path) -> dict[str, Any]:
    """With its keys in lower case."""
    text = read_text(protect(path))
    with naming(path):
        try:
            tables: dict[str, Any] = _tidied(_parsed_toml(text), text)
        except RecursionError:
            raise InputError("not valid TOML: it is nested too deeply") from None
    return tables


def _parsed_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        if "\xa0" in text:
            return _parsed_toml(text.replace("\xa0", " "))
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        hint = next((f"; {h}" for pattern, h in _TOML_HINTS.items() if line and re.search(pattern, line)), "")
        raise InputError(f"not valid TOML: {error}{f': {line!r}' if line else ''}{hint}") from None


def _tidied(value: Any, text: str, has_names: bool = False) -> Any:
    if isinstance(value, list):
        return [_tidied(item, text) for item in value]
    if isinstance(value, str) and _UNDECODED.search(value):
        lines = enumerate(text.split("\n"), 1)
        number = next((n for n, line in lines if _UNDECODED.search(line) and line.lstrip()[0] != "#"), 1)
        raise InputError(f"line {number} is not UTF-8, and its code page is unknown; save it as UTF-8")
    if not isinstance(value, dict):
        return value
    table = {}
    for key, item in value.items():
        # A dotted key may hold the name of a group, and shares have those of exits. Their case is the user's.
        if (lowered := _tidied(key if has_names or "." in key else key.lower(), text)) in table:
            raise InputError(f"the key '{lowered}' is given twice, in different letter case; keep one")
        table[lowered] = _tidied(item, text, has_names=lowered == "exit")
    return table


def check_not_foreign(path: Path) -> None:
    """Raises InputError, with the format's name and what to do, if the file is in one of them."""
    with path.open("rb") as file:
        # Without its marks and NULs, UTF-16 shows the same letters.
        head = file.read(_HEAD).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n").decode("latin-1")
    for pattern, advice in _FORMATS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path}: it is {advice}")
