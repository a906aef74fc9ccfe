"""The settings and the floor of an editor's zip, folder or JSON file. Nothing is unpacked to disk."""

import json
import lzma
import os
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from jostle.support.errors import InputError, naming
from jostle.support.limits import MAX_EDITOR_BYTES
from jostle.support.output import protect
from jostle.support.reading import check_not_foreign, decoded, existing_file

_USUAL_NAMES = {".json": "config.json", ".wkt": "geometry.wkt"}
_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    NotImplementedError,
    UnicodeError,
)


def is_from_editor(path: str | os.PathLike[str]) -> bool:
    """By its name alone, or by being a folder with a JSON file."""
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, never raises on an odd name
        return any(
            _is_wanted(each.name, ".json") and each.name != "metrics.json" for each in Path(path).iterdir()
        )
    return os.fspath(path).lower().endswith((".zip", ".json"))


def read_editor_files(path: Path) -> tuple[dict[str, Any], str]:
    """The settings, and the floor's WKT."""
    if path.suffix.lower() == ".zip" and not path.is_dir():
        return _from_zip(protect(existing_file(path)))
    folder, names = (path, [each.name for each in path.iterdir()]) if path.is_dir() else (path.parent, [])
    with naming(path):
        file = folder / _the_one(names, ".json") if names else path
    settings = _settings(_text_of(file), file)
    if isinstance(floor := settings.pop("walkable_area_wkt", None), str) and floor.strip():
        return settings, floor
    if not (names or (folder / "geometry.wkt").is_file()):
        raise InputError(
            f"{path}: it has no walkable_area_wkt; give the editor's zip, or put geometry.wkt beside it"
        )
    with naming(path):
        file = folder / _the_one(names or ["geometry.wkt"], ".wkt")
    return settings, _text_of(file)


def _from_zip(path: Path) -> tuple[dict[str, Any], str]:
    try:
        with zipfile.ZipFile(path) as archive:
            if not any(_is_wanted(name, ".json") for name in archive.namelist()):
                _check_not_another_archive(path)
                raise InputError(f"{path}: a zip archive without the config.json of JuPedSim's editor")
            with naming(path):
                name = _the_one(archive.namelist(), ".json")
            settings = _settings(_member(archive, name, path), path)
            if isinstance(floor := settings.pop("walkable_area_wkt", None), str) and floor.strip():
                return settings, floor
            with naming(path):
                name = _the_one(archive.namelist(), ".wkt")
            return settings, _member(archive, name, path)
    except _DAMAGED as error:
        raise InputError(f"{path}: the archive is damaged, or is no zip ({error}); save it again") from None


def _check_not_another_archive(path: Path) -> None:
    """Such as a workbook, which has its own advice."""
    try:
        check_not_foreign(path)
    except InputError as error:
        if "a zip archive" not in str(error):
            raise


def _member(archive: zipfile.ZipFile, name: str, path: Path) -> str:
    if archive.getinfo(name).flag_bits & 1:
        raise InputError(f"{path}: the archive has a password; save it without one")
    # No more is read than the archive declares, so that bounds the memory.
    _check_size(archive.getinfo(name).file_size, f"{path}: {name}")
    with archive.open(name) as file:
        return decoded(file.read(MAX_EDITOR_BYTES), f"{path}: {name}")


def _text_of(path: Path) -> str:
    _check_size(protect(existing_file(path)).stat().st_size, str(path))
    return decoded(path.read_bytes(), path)


def _check_size(size: int, name: str) -> None:
    if size > MAX_EDITOR_BYTES:
        raise InputError(
            f"{name} is too large: it holds {size / 1e6:,.0f} MB, and the limit is {MAX_EDITOR_BYTES / 1e6:g}"
        )


def _is_wanted(name: str, suffix: str) -> bool:
    """macOS adds a hidden twin of each file."""
    return name.lower().endswith(suffix) and not PurePosixPath(name).name.startswith(".")


def _the_one(names: list[str], suffix: str) -> str:
    found = sorted(name for name in names if _is_wanted(name, suffix))
    usual = [name for name in found if PurePosixPath(name).name.lower() == _USUAL_NAMES[suffix]]
    if len(chosen := usual or found) != 1:
        fault = f"{len(chosen)} {suffix} files ({', '.join(chosen[:3])})" if chosen else f"no {suffix} file"
        raise InputError(
            f"it holds {fault}; a scenario from JuPedSim's editor has one {_USUAL_NAMES[suffix]}"
        )
    return chosen[0]


def _settings(text: str, path: Path) -> dict[str, Any]:
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); save it again from the editor") from None
    if not (isinstance(settings, dict) and "distributions" in settings):
        if path.suffix.lower() == ".json":
            check_not_foreign(path)
        raise InputError(f"{path}: it has no distributions, so it is no scenario from JuPedSim's editor")
    return settings
