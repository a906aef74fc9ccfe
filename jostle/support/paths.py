"""Paths as other programs must be given them, which differs between Windows and POSIX."""

import shlex
import subprocess
from pathlib import PurePath, PureWindowsPath


def shell_word(path: PurePath) -> str:
    """Quoted for a command that the user is told to type. Windows' shell knows no single quotes."""
    return subprocess.list2cmdline([path]) if isinstance(path, PureWindowsPath) else shlex.quote(str(path))


def sqlite_uri(path: PurePath) -> str:
    """Of an absolute path. SQLite refuses a host in a URI, so the server of a UNC path goes into its path."""
    address = path.as_uri().removeprefix("file://")
    return f"file://{address}" if address.startswith("/") else f"file:////{address}"
