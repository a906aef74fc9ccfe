"""Printing on a console whose code page lacks Greek letters and signs, as Windows' cp1252 does."""

import codecs
import io
import sys
import unicodedata

_AS_THEY_CAME = ("utf-8", "surrogateescape")
_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "→": "->", "±": "+-", "×": "x", "…": "..."}


def spell_out_what_cannot_be_printed() -> None:
    codecs.register_error("jostle.spell", _spelt)
    for stream in (sys.stdout, sys.stderr):
        # In UTF-8, a file name's stray bytes may as well go out as they came in.
        if isinstance(stream, io.TextIOWrapper) and (stream.encoding, stream.errors) != _AS_THEY_CAME:
            stream.reconfigure(errors="jostle.spell")


def _spelt(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    if letter in "εγρφδ":
        return unicodedata.name(letter).split()[-1].lower()
    return _SIGNS.get(letter) or letter.encode("ascii", "backslashreplace").decode()
