"""Which jostle made a result: its version, and its commit where that is known."""

import json
import os
import subprocess
import tomllib
from pathlib import Path

from jostle.support.version import __version__

_GIT_SECONDS = 5


def commit_of(package: Path) -> str | None:
    """The commit of the package in this folder, with "-dirty" if its files differ from it."""
    try:
        return _checked_out(package) if _is_checkout(package.parent) else _installed(package.parent)
    except (OSError, ValueError, LookupError, TypeError, subprocess.SubprocessError):
        return None


def _is_checkout(root: Path) -> bool:
    # Git itself would also find a user's repository that holds the environment, or a copy of the package.
    project = root / "pyproject.toml"
    if not ((root / ".git").exists() and project.is_file()):
        return False
    return bool(tomllib.loads(project.read_text(encoding="utf-8"))["project"]["name"] == "jostle")


def _checked_out(package: Path) -> str | None:
    # A hook of another repository sets GIT_DIR and the like.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    git = ["git", "--no-optional-locks", "--git-dir=.git"]
    lines = subprocess.run(
        [*git, "status", "--porcelain=v2", "--branch", "--untracked-files=normal", "--", package.name],
        cwd=package.parent,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
        timeout=_GIT_SECONDS,
    ).stdout.splitlines()
    (commit,) = (line.split()[-1].decode() for line in lines if line.startswith(b"# branch.oid "))
    is_dirty = any(not line.startswith(b"#") for line in lines)
    return None if commit == "(initial)" else commit + "-dirty" * is_dirty


def _installed(site: Path) -> str:
    """From the installer's record of a git URL (PEP 610), which lies beside this copy of the package."""
    record = site / f"jostle-{__version__}.dist-info" / "direct_url.json"
    return str(json.loads(record.read_text(encoding="utf-8"))["vcs_info"]["commit_id"])


# Read along with the code, since a checkout may move on while a long run lasts.
_COMMIT = commit_of(Path(__file__).resolve().parents[1])
PROVENANCE = {"jostle_version": __version__} | ({"jostle_commit": _COMMIT} if _COMMIT else {})
