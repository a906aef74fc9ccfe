"""What the lines above a table of trajectories say: its columns, unit and frame rate."""

import re
from collections.abc import Sequence

from jostle.support.errors import InputError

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
    **{name: name for name in ("step end time", "step end x", "step end y")},
}
FOOTSTEP = tuple(_HEADINGS)[-3:]
# Vadere always writes metres and seconds.
_VADERE = {"pedestrianid": "id", "timestep": "frame", "simtime": "time", "x": "x/m", "y": "y/m"}
_VADERE |= {"startx": "x/m", "starty": "y/m", **dict(zip(("endtime", "endx", "endy"), FOOTSTEP, strict=True))}


def tightened(line: str) -> str:
    """In lower case, and with each unit joined to its heading, so that spaces can separate the headings."""
    line = re.sub(r"(?<=\S) (?=[\[(/])", "", re.sub(" +", " ", line.lstrip("# ").lower()))
    return re.sub(r" in (?=(?:[mc]?m|s)\b)", "/", line)


def in_usual_words(cells: list[str]) -> list[str]:
    """Vadere's headings, which end in the number of the processor that wrote them, as any others."""
    bare = [re.sub(r"-pid\d+$", "", cell) for cell in cells]
    is_vadere = "pedestrianid" in bare and ("startx" in bare or bare != cells)
    return [_VADERE.get(cell, cell) for cell in bare] if is_vadere else cells


def given_titles(columns: str | Sequence[str]) -> list[str]:
    """The user's own names for a file's columns. Raises InputError unless they name all that is needed."""
    if isinstance(columns, str):
        names = re.split("[,;]" if re.search("[,;]", columns) else r"\s+", tightened(columns).strip())
    else:
        names = list(columns) if isinstance(columns, Sequence) else []
    titles = in_usual_words([tightened(str(name)).strip() for name in names])
    if not is_heading(titles) or any(places[1:] for places in columns_named(titles).values()):
        raise InputError(
            f"columns = {columns!r}: name the columns in their order, with id, frame (or time), x and y "
            "once each, as in frame,id,x,z,y"
        )
    return titles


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
    found = (re.fullmatch(_AXIS.format("[xyz]"), cell) for cell in (x, y))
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
