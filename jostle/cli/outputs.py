"""What not even --force may replace."""

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path

from jostle.support.errors import InputError
from jostle.support.output import check_not_input, check_writable


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path], force: bool) -> None:
    """Refuse before anything is written, so that a refusal leaves no mixture of old files and new."""
    sources = set(inputs)
    for path in outputs:
        for source in sources:
            check_not_input(path, source)
        if _is_of_a_comparison(path):
            raise InputError(f"{path} belongs to a comparison; choose another -o")
        check_writable(path, force)


def _is_of_a_comparison(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        return path.name == "metrics.json" and "density_l1" in json.loads(path.read_bytes())
    return False
