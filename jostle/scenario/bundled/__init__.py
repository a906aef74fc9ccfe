"""The scenarios that ship with jostle."""

from pathlib import Path


def bundled_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
