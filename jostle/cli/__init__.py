"""The command line: parse, call the library, print. Heavy libraries are imported only when needed."""

from jostle.cli.commands import main

__all__ = ["main"]
