"""Reading trajectories from text: PeTrack files, Vadere's and CSV, as people and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from jostle.results.tracks import headings
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.reading import in_plain_characters

_Line = tuple[int, str]  # with its number
_DELIMITERS = (";", "\t", None, ",")  # None is any white space
_PETRACK = {"id": 0, "frame": 1, "x": 2, "y": 3}
_MOST_LINES_ABOVE = 100
# A spreadsheet's error in a row's first cell, such as #N/A or #VALUE!, starts no comment.
_COMMENT = re.compile(r'["\t ]*#(?!(?:N/?[AVD]|[A-Z/0]+[!?]|#{3,})"?[\s,;]+"?[-+.]?\d[^A-Za-z]{4})')
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Table(NamedTuple):
    """What a file holds, in its own unit. None stands for what it does not say."""

    person: Floats
    frame: Floats | None
    time: Floats | None
    position: Floats
    unit: str | None
    frame_rate: float | None
    walkable: str | None = None
    # Where each row is a footstep.
    end_time: Floats | None = None
    end_position: Floats | None = None
    is_order_assumed: bool = False  # nothing names the columns
    fifth: Floats | None = None  # then, a sample of the column after y

    @property
    def times(self) -> Floats:
        assert self.time is not None
        return self.time

    def rows(self, index: Ints | Mask) -> "Table":
        names = ("person", "frame", "time", "position", "end_time", "end_position")
        columns = {name: getattr(self, name) for name in names}
        return self._replace(**{name: rows[index] for name, rows in columns.items() if rows is not None})


class _Layout(NamedTuple):
    start: int  # the first row of numbers, among the lines that are no comment
    delimiter: str | None
    titles: list[str]  # of the columns, if the file has any
    is_comment: bool  # whether those stand in a comment, which need not list every column


def parse_table(text: str, titles: list[str] | None = None) -> Table:
    """`titles` overrule the file's own. Raises ValueError, naming the line, for what is not understood."""
    numbered = enumerate(in_plain_characters(text).split("\n"), 1)
    lines = [(number, line.strip(" ")) for number, line in numbered if line.strip(' \t,;"')]
    rows = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    layout = _under_headings(rows) or _under_comments(lines, rows, named=len(titles or ()))
    own, layout = layout.titles, _retitled(layout, titles, rows) if titles else layout
    columns = _columns(layout.titles)
    header = "\n".join(line for number, line in lines if number < rows[layout.start][0])
    unit = _unit(layout.titles, own, columns) or headings.stated_unit(header)
    numbers, cells = _cells(rows[layout.start :], layout, columns)
    table = {name: _values(name, column, numbers) for name, column in cells.items()}
    _check_marks(cells, table, numbers, unit)
    position = np.column_stack([table["x"], table["y"]])
    rate = headings.stated_rate(header)
    found = Table(table["id"], table.get("frame"), table.get("time"), position, unit, rate)
    if {"time", *headings.FOOTSTEP} <= table.keys():
        end_time, *end = (table[name] for name in headings.FOOTSTEP)
        return found._replace(end_time=end_time, end_position=np.column_stack(end))
    if layout.titles:
        return found
    return found._replace(is_order_assumed=True, fifth=_fifth_column(rows[layout.start :], layout.delimiter))


def _retitled(layout: _Layout, titles: list[str], rows: list[_Line]) -> _Layout:
    width = len(_split(rows[layout.start][1], layout.delimiter))
    if len(titles) > width:
        raise ValueError(f"line {rows[layout.start][0]}: it has {width} fields, but {len(titles)} are named")
    return layout._replace(titles=titles + [""] * (max(width, len(layout.titles)) - len(titles)))


def _unit(titles: list[str], own: list[str], columns: dict[str, int]) -> str | None:
    """That in the headings of x and y. A column keeps the file's own unit under a new name."""
    stated = {
        headings.unit_of_columns(*(each[columns[axis]] for axis in "xy"))
        for each in (titles, own)
        if len(each) > max(columns["x"], columns["y"])
    } - {None}
    if len(stated) > 1:
        raise ValueError("its headings and the given columns state different units; leave one out")
    return next(iter(stated), None)


def _fifth_column(rows: list[_Line], delimiter: str | None) -> Floats | None:
    sample = (_split(line, delimiter) for _, line in rows[:: len(rows) // 1000 + 1])
    values = np.array([_number_or_nan(cells[4]) for cells in sample if len(cells) > 4])
    return values if len(values) and (np.abs(values) < 2**53).all() else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter and '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip().strip('"') for cell in line.split(delimiter)]


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells if len(cell) < 100)


def _delimiter_of(row: str) -> str | None:
    return max(_DELIMITERS, key=lambda delimiter: _count_numbers(_split(row, delimiter)))


def _titles_in(line: str) -> tuple[list[str], str | None] | None:
    for delimiter in _DELIMITERS:
        cells = headings.in_usual_words(_split(headings.tightened(line), delimiter))
        if headings.is_heading(cells):
            return cells, delimiter
    return None


def _under_headings(rows: list[_Line]) -> _Layout | None:
    for index, (number, line) in enumerate(rows[:_MOST_LINES_ABOVE]):
        if found := _titles_in(line):
            (titles, delimiter), below = found, [text for _, text in rows[index + 1 : index + 3]]
            units = _split(below[0].lower(), delimiter) if below else []
            has_units = bool(units) and not any(re.search(r"\d", cell) for cell in units)
            if len(below) == has_units:
                raise ValueError(f"no rows follow the headings in line {number}")
            for k, unit in enumerate(units[: len(titles)] if has_units else []):
                if titles[k] in ("x", "y", "t", "time") and (unit := unit.strip("[]()-")):
                    titles[k] += f"/{unit}"
            # Tabs may be mixed with spaces, and then only splitting at both finds every column.
            if delimiter == "\t" and below[has_units].strip("\t").count("\t") < len(_PETRACK) - 1:
                delimiter = None
            return _Layout(index + 1 + has_units, delimiter, titles, is_comment=False)
    return None


def _under_comments(lines: list[_Line], rows: list[_Line], named: int) -> _Layout:
    """With no line of headings, the table starts at the first line that has two numbers first, or four."""
    for start, (number, row) in enumerate(rows[:_MOST_LINES_ABOVE]):
        cells = _split(row, delimiter := _delimiter_of(row))
        if _count_numbers(cells) >= 4 or (len(cells) > 2 and _count_numbers(cells[:3]) >= 2):
            above = [line for at, line in lines if at < number]
            if found := next(filter(None, map(_titles_in, reversed(above[-_MOST_LINES_ABOVE:]))), None):
                return _Layout(start, delimiter, found[0], is_comment=True)
            is_wide = len(cells) > max(len(_PETRACK), named)
            if delimiter == "," and is_wide and not any("." in text for _, text in rows[start:]):
                remedy = "add headings, as in id,frame,x,y,z, or separate the columns by semicolons"
                raise ValueError(f"line {number}: its commas may mark columns or decimals; {remedy}")
            for line in [] if named else above[-2:]:
                _refuse_unknown_headings(line, delimiter, len(cells))
            return _Layout(start, delimiter, [], is_comment=True)
    raise ValueError("no rows of id, frame, x and y were found")


def _refuse_unknown_headings(line: str, delimiter: str | None, width: int) -> None:
    """PeTrack's order is assumed only where nothing above the rows speaks against it."""
    titles = [cell for cell in _split(headings.tightened(line), delimiter) if cell]
    named, is_comment = headings.columns_named(titles), line.lstrip('"').startswith("#")
    contradicts = len(named) > 1 and any(places != [_PETRACK.get(name)] for name, places in named.items())
    fits = len(titles) == width
    if (fits and contradicts) if is_comment else (fits or len(named) > 1):
        raise ValueError(
            f"the headings {line[:60]!r} must name id, frame (or time in s), x and y; start a title with #, "
            "or name the columns with --columns (columns=)"
        )


def _columns(titles: list[str]) -> dict[str, int]:
    if not titles:
        return _PETRACK
    if not headings.is_heading(titles):
        raise ValueError(f"the columns {', '.join(titles)[:80]} lack a frame, or a time in seconds")
    named = headings.columns_named(titles)
    for name, places in named.items():
        if len(places) > 1:
            rivals = " and ".join(repr(titles[k]) for k in places)
            raise ValueError(f"{rivals} could each be {name}; keep one")
    return {name: places[0] for name, places in named.items()}


def _records(rows: list[_Line], delimiter: str | None) -> Iterator[tuple[int, list[str]]]:
    if not any('"' in line for _, line in rows):
        yield from ((number, line.split(delimiter)) for number, line in rows)
    elif delimiter is None:
        yield from ((number, _split(line, None)) for number, line in rows)
    else:
        # A quoted cell may run over several lines. Strictness keeps a stray quote from swallowing the rest.
        lines = (line for _, line in rows)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        number = rows[0][0]
        try:
            for cells in reader:
                yield number, cells
                number = rows[min(reader.line_num, len(rows) - 1)][0]
        except csv.Error as error:
            raise ValueError(f"line {number}: its quotes do not pair up ({error})") from None


def _cells(
    rows: list[_Line], layout: _Layout, columns: dict[str, int]
) -> tuple[list[int], dict[str, list[str]]]:
    """The number of each row's line, and the text in each wanted column."""
    records, titles, pick = _records(rows, layout.delimiter), layout.titles, itemgetter(*columns.values())
    first = next(records)
    needed = max(columns.values()) + 1
    # A comment may name only the first few columns.
    is_loose = layout.is_comment and needed == len(columns)
    most = len(first[1]) if is_loose else len(titles)
    least = max(most if layout.delimiter is None else _filled(first[1]), needed)
    numbers, picked = [], []
    for number, cells in itertools.chain([first], records):
        # A field too few or too many would shift the others into the wrong columns.
        if len(cells) < least or (len(cells) > most and _filled(cells) > most):
            expected = f"{max(most, needed)} are expected"
            basis = f"line {first[0]} has {len(first[1])}" if number > first[0] else expected
            hint = "; with decimal commas, separate the columns by semicolons"
            is_long = len(cells) > most and layout.delimiter == ","
            raise ValueError(f"line {number}: it has {len(cells)} fields, but {basis}{hint * is_long}")
        numbers.append(number)
        picked.append(pick(cells))
    return numbers, {name: [row[k] for row in picked] for k, name in enumerate(columns)}


def _filled(cells: list[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _values(name: str, cells: list[str], numbers: list[int]) -> Floats:
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        values = np.fromiter(map(_number_or_nan, cells), float, len(cells))
    is_whole = name in ("id", "frame")
    unfit = ~(np.abs(values) < 2**53)
    if is_whole and not unfit.any():
        unfit = values != values.round()
    if unfit.any():
        row, kind = int(unfit.argmax()), "whole" if is_whole else "finite"
        remedy = f"give a plain {kind} number, with no unit or thousands separator, or delete the row"
        hint = "; if this column is something else, name them all with --columns (columns=)" * is_whole
        raise ValueError(f"line {numbers[row]}: {name} = {cells[row].strip()[:40]!r}; {remedy}{hint}")
    return values


def _check_marks(
    cells: dict[str, list[str]], table: dict[str, Floats], numbers: list[int], unit: str | None
) -> None:
    """Refuse a point or a comma that may separate thousands, as in 1.734."""
    texts = {name: "".join(column) for name, column in cells.items()}
    uses_both = all(any(mark in text for text in texts.values()) for mark in ".,")
    for (name, column), mark in itertools.product(cells.items(), ".,"):
        marked = (row for row, cell in enumerate(column if mark in texts[name] else ()) if mark in cell)
        rows = list(itertools.islice(marked, 10_000))
        if not (rows and all(_GROUPED.fullmatch(column[row].strip()) for row in rows)):
            continue
        sizes = np.abs(table[name])
        dwarfed = sizes.max() > 10 * sizes[rows].max() and sizes.max() == sizes.max().round() < 1000
        if uses_both or dwarfed or (unit == "mm" and name[-1] in "xy"):
            raise ValueError(
                f"line {numbers[rows[0]]}: in {name} = {column[rows[0]].strip()!r}, the {mark!r} may mark "
                "thousands or decimals; save the numbers without thousands separators, or with 4 decimals"
            )
