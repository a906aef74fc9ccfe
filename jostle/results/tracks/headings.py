"""What the lines above a table of trajectories say: its columns, unit and frame rate."""

import re
from collections.abc import Sequence

_UNIT = r"(mm|cm|m|(?:milli|centi)?met(?:er|re)s?)"
_NUMBER = r"(?<![\d.])(\d+(?:[.,]\d+)?)"
_UNIT_STATEMENTS = (
    rf"(?<![a-z])x\s?(?:[/\[(_]|\bin\b)\s?{_UNIT}\b",
    rf"\bunits?\s?[:=;,]\s?{_UNIT}\b",
    rf"\b(?:coordinates|positions)\b.{{0,80}}\bin\s{_UNIT}\b",
)
_RATE_STATEMENTS = (
    rf"frame[\s_-]?rate[^\d\n-]{{0,12}}{_NUMBER}",
    rf"\bfps\s?[:=]\s?{_NUMBER}",
    rf"{_NUMBER}\s?fps\b",
)
_PLACE = r"(?:pos(?:ition)?|coord(?:inate)?)"
_AXIS = rf"(?:{_PLACE}[ _]?)?{{}}(?:[ _-]?{_PLACE})?(?:[ _]{_UNIT}|[/\[(](.*?)[\])]?)?"
_HEADINGS = {
    "id": r"id|(?:p(?:ers(?:on)?|ed(?:estrian)?)?|agent|particle|track)[ _-]?id|person|agent|particle",
    "frame": r"frame(?:[ _-]?(?:id|no|nr|number))?|fr",
    "time": r"(?:time|t)(?:[ /\[(_](?:s|sec|seconds)[\])]?)?",
    "x": _AXIS.format("x"),
    "y": _AXIS.format("y"),
}


def tightened(line: str) -> str:
    """In lower case, and with each unit joined to its heading, so that spaces can separate the headings."""
    line = re.sub(r"(?<=\S) (?=[\[(/])", "", re.sub(" +", " ", line.lstrip("# ").lower()))
    return re.sub(r" in (?=(?:[mc]?m|s)\b)", "/", line)


def columns_named(cells: Sequence[str]) -> dict[str, list[int]]:
    """The places of the cells that head each known column."""
    found = {
        name: [index for index, cell in enumerate(cells) if len(cell) < 40 and re.fullmatch(pattern, cell)]
        for name, pattern in _HEADINGS.items()
    }
    return {name: places for name, places in found.items() if places}


def is_heading(cells: Sequence[str]) -> bool:
    names = columns_named(cells).keys()
    return {"id", "x", "y"} <= names and bool(names & {"frame", "time"})


def unit_of_columns(x: str, y: str) -> str | None:
    found = (re.fullmatch(_HEADINGS[name], cell) for name, cell in (("x", x), ("y", y)))
    units = {_short((match[1] or match[2]).strip()) for match in found if match and (match[1] or match[2])}
    if len(units) > 1:
        raise ValueError(f"the columns {x!r} and {y!r} have different units; give both in one")
    return next(iter(units), None)


def stated_unit(header: str) -> str | None:
    unit = _first_match(_UNIT_STATEMENTS, header)
    return unit and _short(unit)


def stated_rate(header: str) -> float | None:
    rate = _first_match(_RATE_STATEMENTS, header)
    return float(rate.replace(",", ".")) if rate else None


def _short(unit: str) -> str:
    return {"mil": "mm", "cen": "cm", "met": "m"}.get(unit[:3], unit) if re.fullmatch(_UNIT, unit) else unit


def _first_match(patterns: Sequence[str], header: str) -> str | None:
    text = re.sub(r"[ \t\"]+", " ", header.lower())
    return next((found[1] for pattern in patterns if (found := re.search(pattern, text))), None)
