"""Progress bars and notices, on standard error so that standard output stays clean."""

import codecs
import io
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import PurePath, PureWindowsPath


def notice(text: str) -> None:
    sys.stderr.write(text + "\n")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields a function of the share done, and optionally a new label. It draws only on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    text = TextColumn("{task.description:<10}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True)
    # An older Rich prints an empty line for a bar that is disabled.
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(label, total=None)
        yield lambda share, label=None: bar.update(task, total=1, completed=share, description=label)


@contextmanager
def compile_notice(then: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Says so once if a kernel has to be compiled, which would otherwise look like a hang."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        has_spoken = False

        def on_start(self, _: object) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                notice("Compiling the kernels that this run needs, for up to a minute. They are kept.")
                then()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


_AS_THEY_CAME = ("utf-8", "surrogateescape")
_SIGNS = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "∞": "inf", "→": "->", "±": "+-", "×": "x", "…": "..."}


def transliterate_output() -> None:
    """For a console whose code page lacks Greek letters and signs, as Windows' cp1252 does."""
    codecs.register_error("jostle.spell", _transliterated)
    for stream in (sys.stdout, sys.stderr):
        # In UTF-8, a file name's stray bytes may as well go out as they came in.
        if isinstance(stream, io.TextIOWrapper) and (stream.encoding, stream.errors) != _AS_THEY_CAME:
            stream.reconfigure(errors="jostle.spell")


def _transliterated(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    if letter in "εγρφδ":
        return unicodedata.name(letter).split()[-1].lower()
    return _SIGNS.get(letter) or letter.encode("ascii", "backslashreplace").decode()


def shell_word(path: PurePath) -> str:
    """Quoted for a command that the user is told to type. Windows' shell knows no single quotes."""
    return subprocess.list2cmdline([path]) if isinstance(path, PureWindowsPath) else shlex.quote(str(path))
