"""Dotted keys, as `--set` takes them and as errors give them."""

import re
from collections.abc import Mapping, Sequence

from jostle.support.errors import Key

# The name of each list of tables in Python, and in a file.
LISTS = {
    "groups": "group",
    "exits": "exit",
    "lines": "line",
    "areas": "area",
    "zones": "zone",
    "terms": "term",
    "storeys": "storey",
    "links": "link",
}
_PART = re.compile(r"""(?:^|\.)("(?:[^"\\]|\\.)*"(?=\.|$)|[^.]*)""")


def split_key(key: str) -> list[str]:
    """Its parts. One in double quotes keeps them, and may hold dots."""
    return _PART.findall(key)


def _quoted(name: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'


def entry_label(index: int, name: str | None) -> str:
    """An entry's name, in quotes if it would be misread as an index or as several parts; else its index."""
    if name is None or name == str(index):
        return str(index)
    return _quoted(name) if re.search(r'[.="]|^\s|\s$|^\d+$', name) else name


def entry_key(table: str, index: int, name: str | None) -> str:
    return f"{table}.{entry_label(index, name)}"


def entry_index(names: Sequence[str | None], label: str) -> int | None:
    """The entry that a part of a key stands for. A bare number is an index before it is a name."""
    named = {name: index for index, name in enumerate(names) if name is not None}
    indices = {str(index): index for index in range(len(names))}
    return ({_quoted(name): index for name, index in named.items()} | named | indices).get(label)


def names_in(entries: Sequence[object]) -> list[str | None]:
    names = (
        each.get("name") if isinstance(each, Mapping) else getattr(each, "name", None) for each in entries
    )
    return [name if isinstance(name, str) else None for name in names]


def by_name(key: Key, tables: Mapping[str, object]) -> Key:
    """The key of a fault with its entry's name in place of the index, unless the name is itself at fault."""
    table, index, *rest = [*split_key(".".join(map(str, key))), ""]
    spellings = [each for pair in LISTS.items() if table in pair for each in pair]
    entries = next((tables[each] for each in spellings if each in tables), None)
    if not (isinstance(entries, Sequence) and index.isdecimal() and int(index) < len(entries)):
        return key
    names = names_in(entries)
    name = names[int(index)]
    is_fit = name and name.isprintable() and names.count(name) == 1 and rest[0] != "name"
    return (spellings[1], entry_label(int(index), name if is_fit else None), *rest[:-1])
