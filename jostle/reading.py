"""What every reader of a user's file shares: decoding text, and units of length."""

import codecs
from pathlib import Path

from jostle.errors import InputError, suggestion

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def metres_per(unit: str) -> float:
    name = str(unit).strip().lower()
    if name not in METRES:
        raise InputError(f"unit = {unit!r}: unknown unit; {suggestion(name, METRES)}")
    return METRES[name]


def read_text(path: Path, *, only_numbers_matter: bool = False) -> str:
    """A text file in UTF-8, or in the Unicode encoding that its byte-order mark names, with \\n line ends.

    A legacy code page cannot be told from another, so it is read only if `only_numbers_matter`.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    try:
        text = data.decode(encoding, "replace" if only_numbers_matter else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not text, or UTF-16 without a byte-order mark; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
