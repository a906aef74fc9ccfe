"""Checks the manual's tables against what the studies measured: python tests/doc_tables.py METRICS.json...

A comment above a table gives the command that produces it, and the caption of one of that study's tables:

    <!-- jostle validate convergence: Orders -->

The caption "checks" stands for the study's checks. Rows are found by their first cell and columns by their
heading, in either orientation, and any may be left out. A figure must be right to its last printed digit.

The table under `<!-- known misses -->` must have a row for each of a study's misses, and no other.
"""

import json
import re
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_MARKED = re.compile(r"^<!-- (jostle validate ([\w-]+)( --full)?): (.+) -->\n((?:\|.*\n)*)", re.MULTILINE)
_MISSES = re.compile(r"^<!-- known misses -->\n((?:\|.*\n)*)", re.MULTILINE)
_NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.(\d+))?)(?:e([-+]?\d+))?(%?)")


class Table(NamedTuple):
    place: str
    command: str
    study: str
    full: bool
    caption: str
    rows: list[list[str]]  # the headings first


def marked_tables(pages=PAGES):
    for page in pages:
        text = page.read_text(encoding="utf-8")
        for found in _MARKED.finditer(text):
            line = text.count("\n", 0, found.start()) + 1
            rows = _rows(found[5])
            yield Table(
                f"{page.name}:{line}", found[1], found[2], bool(found[3]), found[4], rows[:1] + rows[2:]
            )


def _rows(table):
    return [[*map(_plain, re.split(r"(?<!\\)\|", row)[1:-1])] for row in table.splitlines()]


def listed_misses(pages=PAGES):
    """The measured figure, the required one and the kind, by where it is run and the check's name."""
    tables = [table for page in pages for table in _MISSES.findall(page.read_text(encoding="utf-8"))]
    return {(row[0], row[1]): row[2:5] for table in tables for row in _rows(table)[2:]}


def faults_in_misses(name, full, study, pages=PAGES):
    """A miss at both sizes is listed once, with its figure at the default size."""
    where, listed = name + " --full" * full, listed_misses(pages)
    misses = {_plain(check["name"]): check for check in study["comparisons"]}
    found = [f"{where}: '{c}' is listed, but is no miss" for w, c in listed if w == where and c not in misses]
    for title, check in misses.items():
        if row := listed.get((where, title)):
            figures = check["value"], _checks({"checks": [check]})["required"][0], check["kind"] or ""
            if not all(map(_agrees, row, figures)):
                found.append(f"{where}: '{title}' is listed as {row}, but is {figures}")
        elif (name, title) not in listed:
            found.append(f"{where}: the miss '{title}' is not listed")
    return found


def faults(table, study):
    """What differs between a table and its study's entry in the metrics."""
    columns = _checks(study) if table.caption == "checks" else study["tables"].get(table.caption)
    if columns is None:
        return [f"{table.place}: the study has no table '{table.caption}'"]
    if len(table.rows) < 2 or {len(row) for row in table.rows} != {max(len(table.rows[0]), 2)}:
        return [f"{table.place}: a whole table must follow the comment"]
    (_, *headings), *rows = table.rows
    found = []
    for label, *cells in rows:
        for heading, cell in zip(headings, cells, strict=True):
            values = _lookup(columns, label, heading) or _lookup(columns, heading, label)
            if len(values) != 1:
                found.append(f"{table.place}: {label}, {heading}: the study has {len(values)} such figures")
            elif not _agrees(cell, values[0]):
                found.append(
                    f"{table.place}: {label}, {heading}: '{cell}' is printed, but {values[0]} measured"
                )
    return found


def _checks(study):
    checks = study["checks"]
    return {
        "check": [check["name"] for check in checks],
        "measured": [check["value"] for check in checks],
        "required": [
            [*dict.fromkeys(c[end] for end in ("low", "high") if c[end] is not None)] for c in checks
        ],
        "result": ["pass" if c["passed"] else "fail" if c["failed"] else "miss" for c in checks],
    }


def _lookup(columns, label, heading):
    labels = next(iter(columns.values()))
    named = [cells for name, cells in columns.items() if _agrees(heading, name)]
    return [cell for cells in named for key, cell in zip(labels, cells, strict=True) if _agrees(label, key)]


def _plain(text):
    return re.sub(r"[`*\\]", "", text).replace("−", "-").strip()


def _agrees(printed, value):
    if isinstance(value, str):
        return printed.casefold() == _plain(value).casefold()
    if isinstance(value, bool):
        return printed.casefold() == ("yes" if value else "no")
    values = [] if value is None else value if isinstance(value, list) else [value]
    numbers = _NUMBER.findall(printed)
    return len(numbers) == len(values) and all(map(_rounds_to, values, numbers))


def _rounds_to(value, number):
    digits, decimals, exponent, percent = number
    scale = 10.0 ** (int(exponent or 0) - 2 * len(percent))
    # A little over half a unit, so that a figure on the edge may round either way on another machine.
    return abs(value / scale - float(digits.replace(",", ""))) <= 0.55 * 10.0 ** -len(decimals)


def main(paths, pages=PAGES):
    """The exit code: 1 if a figure is wrong, or if the metrics bear on no table."""
    runs = [json.loads(Path(path).read_text(encoding="utf-8")) for path in paths]
    studies = {(name, run["full"]): study for run in runs for name, study in run["studies"].items()}
    checked, found = 0, [each for key in studies for each in faults_in_misses(*key, studies[key], pages)]
    for table in marked_tables(pages):
        if study := studies.get((table.study, table.full)):
            checked, found = checked + 1, found + faults(table, study)
        else:
            print(f"{table.place}: not checked; it needs the metrics of `{table.command}`")
    print(*found, f"Tables checked: {checked}. Faults: {len(found)}.", sep="\n")
    return int(bool(found) or not checked)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
