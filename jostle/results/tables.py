"""Reading trajectories from text: PeTrack files and CSV, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats

_UNITS = r"(mm|cm|m|(?:milli|centi)?met(?:er|re)s?)\b"
# In order of trust: the heading of the x column, then a statement about the unit or the coordinates.
_UNIT_PATTERNS = (
    rf"(?<![a-z])x\s*(?:[/\[(_]|\bin\b)\s*{_UNITS}",
    rf"\bunits?\s*[:=]\s*{_UNITS}",
    rf"\b(?:coordinates|positions)\b.*\bin\s+{_UNITS}",
)
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE_PATTERNS = (
    rf"frame[\s_-]?rate[^\d\n]{{0,12}}{_NUMBER}",
    rf"\bfps\s*[:=]\s*{_NUMBER}",
    rf"{_NUMBER}\s*fps\b",
)
_HEADINGS = {
    "id": r"id|p(?:ers(?:on)?|ed(?:estrian)?)?[ _]?id|person|(?:agent|particle)(?:[ _]?id)?",
    "frame": r"frame(?:[ _]?(?:id|no|number))?|fr",
    "time": r"(?:time|t)(?:\s*[/\[(_]\s*s[\])]?)?",
    "x": r"(?:pos(?:ition)?[ _])?x(?:\s*(?:[/\[(_]|in\b).*)?",
    "y": r"(?:pos(?:ition)?[ _])?y(?:\s*(?:[/\[(_]|in\b).*)?",
}


class Table(NamedTuple):
    """What a file holds, in its own unit. None stands for what it does not say."""

    person: Floats
    frame: Floats | None
    time: Floats | None
    position: Floats
    unit: str | None
    frame_rate: float | None
    walkable: str | None = None


def parse_table(text: str) -> Table:
    """Raises ValueError, naming the line, for anything that is not understood."""
    lines = [
        (number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')
    ]
    rows = [(number, line) for number, line in lines if not line.lstrip('"').startswith("#")]
    start, split = next(
        ((k, split) for k, (_, line) in enumerate(rows[:100]) if (split := _splitter(line))), (0, None)
    )
    if split is None:
        raise ValueError("no rows of id, frame, x and y were found")
    header = [line for number, line in lines if number < rows[start][0]]
    columns = _columns(header, split, start > 0)
    width, values = len(split(rows[start][1])), []
    for number, line in rows[start:]:
        cells = split(line)
        try:
            values.append([float(cells[column].replace(",", ".")) for column in columns.values()])
        except (ValueError, IndexError):
            raise ValueError(
                f"line {number}: expected numbers for {', '.join(columns)}, not {line[:60]!r}"
            ) from None
        if len(cells) != width and "," in line:
            raise ValueError(f"line {number}: it has {len(cells)} fields, but the first row has {width}")
    table = dict(zip(columns, np.array(values).T, strict=True))
    for name, column in table.items():
        unfit = ~(np.abs(column) < 2**53) | ((column != column.round()) & (name in ("id", "frame")))
        if unfit.any():
            kind = "a whole number" if name in ("id", "frame") else "finite"
            raise ValueError(
                f"line {rows[start + unfit.argmax()][0]}: {name} must be {kind}, not {column[unfit][0]:g}"
            )
    said = "\n".join(header).lower()
    unit, rate = _first_match(_UNIT_PATTERNS, said), _first_match(_RATE_PATTERNS, said)
    unit = {"mil": "mm", "cen": "cm", "met": "m"}.get(unit[:3], unit) if unit else None
    position = np.column_stack([table["x"], table["y"]])
    return Table(
        table["id"],
        table.get("frame"),
        table.get("time"),
        position,
        unit,
        float(rate.replace(",", ".")) if rate else None,
    )


def _first_match(patterns: tuple[str, ...], text: str) -> str | None:
    return next((found[1] for pattern in patterns if (found := re.search(pattern, text))), None)


def _splitter(line: str) -> Callable[[str], list[str]] | None:
    """The way of splitting that finds at least four numbers in the line, if any does."""
    for delimiter in (";", "\t", None, ","):

        def split(text: str, delimiter: str | None = delimiter) -> list[str]:
            if delimiter and '"' in text:
                return [
                    cell.strip()
                    for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
                ]
            return [cell.strip() for cell in text.split(delimiter)]

        cells = split(line)
        numbers = [
            cell for cell in cells if re.fullmatch(r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)([eE][-+]?\d+)?", cell)
        ]
        # Tabs may be mixed with spaces, and then only splitting at both finds every column.
        if len(numbers) >= 4 and not (delimiter == "\t" and re.search(r"\d +[-+]?\d", line)):
            return split
    return None


def _columns(header: list[str], split: Callable[[str], list[str]], has_headings: bool) -> dict[str, int]:
    """By the nearest line of headings, and otherwise PeTrack's order."""
    for line in reversed(header):
        bare = re.sub(r"\s+(?=[\[(/])", "", line.lstrip("# \t").lower())
        for cells in (split(bare), bare.split()):
            found = {
                name: index
                for index, cell in reversed(list(enumerate(cells)))
                for name, pattern in _HEADINGS.items()
                if re.fullmatch(pattern, cell.strip('" '))
            }
            if {"id", "x", "y"} <= found.keys() and found.keys() & {"frame", "time"}:
                return found
        if has_headings and not line.startswith("#") and len([cell for cell in split(line) if cell]) >= 4:
            raise ValueError(f"the headings {line[:60]!r} must name id, frame (or time), x and y")
    return {"id": 0, "frame": 1, "x": 2, "y": 3}
