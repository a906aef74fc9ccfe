"""Finding installed fonts for letters that Matplotlib's own font lacks, as in a Chinese name."""

import contextlib
import functools
import warnings
from collections.abc import Iterator

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def fit_fonts(text: Text) -> bool:
    """Add fonts to its own, for any letters that those lack. Returns whether it now has any added ones."""
    if not (words := text.get_text()).isascii():
        own = tuple(text.get_fontfamily())
        text.set_fontfamily([*own, *_families_for(words, own)])
    return len(text.get_fontfamily()) > len(mpl.rcParams["font.family"])


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each letter at each drawing. `fit_fonts` has said it once, with the remedy."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


@functools.lru_cache(maxsize=1024)
def _families_for(words: str, own: tuple[str, ...]) -> list[str]:
    lacking, added = {ord(letter) for letter in words if letter.isprintable()}, list[str]()
    for family in own:
        lacking -= _letters_in(font_manager.findfont(font_manager.FontProperties(family=[family])))
    while lacking:
        best = max(_installed(), key=lambda path: len(lacking & _letters_in(path)), default=None)
        if best is None or not lacking & _letters_in(best):
            _warn_of_boxes()
            break
        # Matplotlib's own list of fonts may be older than this one.
        font_manager.fontManager.addfont(best)
        lacking, added = lacking - _letters_in(best), [*added, FT2Font(best).family_name]
    return added


@functools.cache
def _installed() -> list[str]:
    """Plain upright faces come first."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("Regular" not in path, "Sans" not in path, len(path), path))


@functools.lru_cache(maxsize=64)
def _letters_in(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    # Matplotlib cannot draw a font of bitmaps, such as those of coloured emoji.
    return frozenset(font.get_charmap()) if font.scalable else frozenset()


@functools.cache
def _warn_of_boxes() -> None:
    remedy = "install a font that has them, such as Noto Sans CJK for Chinese, Japanese and Korean"
    fault = "some letters of a name are in no installed font, and show as boxes"
    warnings.warn(f"{fault}; {remedy}", stacklevel=1)
