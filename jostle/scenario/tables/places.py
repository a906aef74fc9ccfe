"""The [[exit]], [[line]] and [[area]] tables: named places on the floor."""

import itertools
import math
import numbers
import os
import unicodedata
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator

from jostle.geometry.shapes import as_wkt
from jostle.laws.values import as_field
from jostle.scenario.tables.plan_files import PlanReader, reference_in
from jostle.scenario.tables.section import Number, Positive, Section
from jostle.support.limits import LARGEST

Point = tuple[Number, Number]
_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # controls, surrogates, and line and paragraph breaks


def as_region(value: object) -> str | tuple[float, float]:
    if not isinstance(value, list | tuple):
        return as_wkt(value)
    if len(value) != 2 or not all(isinstance(end, numbers.Real) for end in value):
        raise ValueError("give [low, high] in 1-D, or a WKT polygon in 2-D")
    low, high = map(as_field, value)
    if not -LARGEST <= low < high <= LARGEST:
        raise ValueError("give [low, high] with low < high")
    return low, high


def _as_region_or_file(value: Any) -> str | tuple[float, float]:
    """The scenario reads the file, as only it knows the unit."""
    return str(os.fspath(value)) if reference_in(value) else as_region(value)


def _as_region_read_now(value: object) -> str | tuple[float, float]:
    """An area also serves `measure`, with no scenario."""
    try:
        return as_region(PlanReader(Path(), None).region(value, "area"))
    except LookupError as error:
        raise ValueError(str(error)) from None


def _one_line(name: str) -> str:
    if not name.strip() or any(unicodedata.category(letter) in _NOT_TEXT for letter in name):
        raise ValueError("give one line of printable text")
    return name


def _two_ends(points: tuple[Point, Point]) -> tuple[Point, Point]:
    if points[0] == points[1]:
        raise ValueError("give two different points")
    return points


def _as_periods(value: object) -> tuple[tuple[float, float], ...]:
    try:
        if np.asarray(value).dtype.kind not in "iuf":
            raise TypeError
        periods = np.atleast_2d(np.asarray(value, float))
    except (TypeError, ValueError):
        periods = np.zeros((0, 0))
    if periods.ndim != 2 or periods.shape[1] != 2 or not len(periods):
        raise ValueError("give the times as [[opens, shuts], …], such as [[0, 20], [60, inf]]")
    ordered = tuple(sorted((opens, shuts) for opens, shuts in periods.tolist()))
    for opens, shuts in ordered:
        if not (math.isfinite(opens) and opens < shuts):
            raise ValueError(f"in [{opens:g}, {shuts:g}] it must open at a finite time, and shut later")
    for earlier, later in itertools.pairwise(ordered):
        if later[0] < earlier[1]:
            raise ValueError(
                f"the times overlap from {later[0]:g} to {min(earlier[1], later[1]):g}; join them"
            )
    return ordered


Region = Annotated[Any, PlainValidator(_as_region_or_file)]
Name = Annotated[str, AfterValidator(_one_line)]
Periods = Annotated[Any, PlainValidator(_as_periods)]
Segment = Annotated[tuple[Point, Point], AfterValidator(_two_ends)]


class Exit(Section):
    """A region that removes the people who are bound for it when they reach it.

    Parameters
    ----------
    name : str
        The name by which a group's `exit` refers to it.
    region : str or shapely.Polygon
        A polygon in m, as WKT, as a Shapely object or as the path of a floor plan. In 1-D it is (low, high).
    open : sequence of (float, float), optional
        The periods during which it lets people out, in s. By default it is always open.
    capacity : float, optional
        The greatest flow that it lets out, in people/s. A flow that this sets is reported as imposed.
    storey : str, optional
        The name of its storey. It is required in a building of several storeys.

    Examples
    --------
    >>> turnstile = jostle.Exit(name="east", region="POLYGON ((9 0, 10 0, 10 1, 9 1, 9 0))", capacity=0.5)
    """

    name: Name
    region: Region
    open: Periods | None = None
    capacity: Positive | None = None
    storey: str | None = None


class Area(Section):
    """A region in which `measure` takes the density and speed, or which a group visits as a waypoint.

    Parameters
    ----------
    name : str
        The name by which `measure` and a group's `via` refer to it.
    region : str or shapely.Polygon
        A polygon in m, as WKT, as a Shapely object or as the path of a floor plan.
    storey : str, optional
        The name of its storey. It is required in a building of several storeys.

    Examples
    --------
    >>> queue = jostle.Area(name="queue", region="POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))")
    """

    name: Name
    region: Annotated[Any, PlainValidator(_as_region_read_now)]
    storey: str | None = None


class Line(Section):
    """A segment at which a run counts the net crossings.

    Parameters
    ----------
    name : str
        The name under which results and measurements give its count.
    points : two (x, y) pairs
        Its ends, in m. Facing from the first to the second, a crossing from right to left is positive.
    storey : str, optional
        The name of its storey. It is required in a building of several storeys.

    Examples
    --------
    >>> door = jostle.Line(name="door", points=[(12, 2), (12, 1)])
    """

    name: Name
    points: Segment
    storey: str | None = None
