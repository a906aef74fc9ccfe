"""The [[exit]], [[line]] and [[area]] tables: named places on the floor."""

import numbers
import unicodedata
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator

from jostle.arrays import Floats
from jostle.limits import LARGEST
from jostle.scenario.domain import Domain, floor_of, strip
from jostle.scenario.section import Number, Section
from jostle.scenario.shapes import Shape, area_of, as_wkt, parse_area
from jostle.scenario.values import as_field

_SMALLEST_SHARE = 1e-10
_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # controls, surrogates, and line and paragraph breaks


def _as_region(value: Any) -> str | tuple[float, float]:
    if not isinstance(value, list | tuple):
        return as_wkt(value)
    if len(value) != 2 or not all(isinstance(end, numbers.Real) for end in value):
        raise ValueError("give [low, high] in 1-D, or a WKT polygon in 2-D")
    low, high = map(as_field, value)
    if not -LARGEST <= low < high <= LARGEST:
        raise ValueError("give [low, high] with low < high")
    return low, high


def _one_line(name: str) -> str:
    if not name.strip() or any(unicodedata.category(letter) in _NOT_TEXT for letter in name):
        raise ValueError("give one line of printable text")
    return name


def _two_ends(points: Any) -> Any:
    if points[0] == points[1]:
        raise ValueError("give two different points")
    return points


Region = Annotated[Any, PlainValidator(_as_region)]
Name = Annotated[str, AfterValidator(_one_line)]
Point = tuple[Number, Number]


class Exit(Section):
    """Whoever is bound for this exit leaves on reaching its `region`."""

    name: Name
    region: Region


class Area(Section):
    """A region in which `measure` takes the density and speed."""

    name: Name
    region: Region


class Line(Section):
    """Counts who crosses it. Facing from its first point to its second, right to left is positive."""

    name: Name
    points: Annotated[tuple[Point, Point], AfterValidator(_two_ends)]


def floor_within(region: Any, domain: Domain) -> Shape:
    """Raises ValueError unless the region suits the domain and holds some floor."""
    if isinstance(region, tuple) != (domain.dimension == 1):
        raise ValueError("give [low, high] in 1-D, or a WKT polygon in 2-D")
    area = area_of(
        floor_of(domain).intersection(strip(region) if isinstance(region, tuple) else parse_area(region))
    )
    if area.is_empty:
        span = " by ".join(f"{low:g} to {high:g}" for low, high in domain.bounds)
        raise ValueError(
            f"it lies in a wall or outside the walkable area, which spans {span}; move it, or check the units"
        )
    if area.area < _SMALLEST_SHARE * floor_of(domain).area:
        raise ValueError(f"it holds only {area.area:.2g} of floor, which is as good as none; widen it")
    return area


def crossings(line: Floats, start: Floats, end: Floats) -> Floats:
    """For each straight move: 1 if it crosses the line from right to left, -1 from left to right, else 0."""
    first, second = line
    along = second - first
    before, after = ((points - first) @ np.array([-along[1], along[0]]) for points in (start, end))
    changed = np.flatnonzero((before > 0) != (after > 0))
    met = start[changed] + (end - start)[changed] * (before[changed] / (before - after)[changed])[:, None]
    share, signs = (met - first) @ along / (along @ along), np.zeros(len(start))
    signs[changed] = np.where(after[changed] > 0, 1, -1) * (np.abs(share - 0.5) <= 0.5 + 1e-9)
    return signs
