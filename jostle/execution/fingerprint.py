"""A name for a computation that is the same in every process, and changes with anything that it reads."""

import functools
import hashlib
import sys
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import cloudpickle
import numpy as np

from jostle.scenario.tables.section import Section


def fingerprint(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, set()):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.hexdigest()[:24]


def _parts(value: object, open_functions: set[object]) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        yield repr(value).encode()
    elif (inner := _contents(value, open_functions)) is not None:
        yield b"%d" % len(inner)
        is_function = isinstance(value, types.FunctionType)
        for item in inner:
            yield from _parts(item, open_functions | {value} if is_function else open_functions)
    else:
        try:
            yield cloudpickle.dumps(value)
        except Exception:
            # What cannot be read cannot be recognised, so its cases are always computed.
            yield uuid.uuid4().bytes


def _contents(value: object, open_functions: set[object]) -> list[object] | None:
    if isinstance(value, list | tuple | Section):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if not isinstance(value, types.FunctionType):
        return None
    name: list[object] = [value.__module__, value.__qualname__]
    if value in open_functions or str(value.__module__).partition(".")[0] == "jostle":
        return name
    # A user's function: its code, and the values that it closes over or finds in its module.
    keys = _names_in(value.__code__)
    read = [value.__globals__[key] for key in keys if key in value.__globals__]
    closed = [cell.cell_contents for cell in value.__closure__ or ()]
    # As in `settings.width`.
    modules = [vars(item) for item in (*read, *closed) if _is_users_module(item)]
    read += [module[key] for module in modules for key in keys if key in module]
    known = [item for item in (*read, *closed) if not isinstance(item, types.ModuleType)]
    return [*name, value.__code__, value.__defaults__, value.__kwdefaults__, *known]


def _is_users_module(value: object) -> bool:
    if not isinstance(value, types.ModuleType):
        return False
    is_installed = {"site-packages", "dist-packages"} & set(Path(vars(value).get("__file__") or "").parts)
    return not is_installed and value.__name__.partition(".")[0] not in {"jostle", *sys.stdlib_module_names}


def _names_in(code: types.CodeType) -> list[str]:
    inner = (part for part in code.co_consts if isinstance(part, types.CodeType))
    return [*code.co_names, *(name for part in inner for name in _names_in(part))]


@functools.cache
def source_digest() -> str:
    """Part of the name of whatever is kept, so that a changed solver never takes up old work."""
    files = sorted(path for path in Path(__file__).parents[1].rglob("*") if path.suffix in (".py", ".toml"))
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()
