"""What each entity of a DXF drawing puts on the plan: a line, a filled area, or both."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.plans.blocks import Placed
from jostle.geometry.plans.curves import CURVES, EntityError, check_reach, points_of
from jostle.geometry.plans.fills import band_of, filled_by, is_fill
from jostle.geometry.shapes import Shape
from jostle.support.arrays import Floats

ANNOTATIONS = {
    *("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "ACAD_TABLE", "TOLERANCE", "VIEWPORT"),
    *("DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER", "MLEADER"),
}
# No wall is drawn as one of these.
AIDS = {
    *("POINT", "XLINE", "RAY", "LIGHT", "WIPEOUT"),
    *("IMAGE", "OLE2FRAME", "PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY"),
}


class Mark(NamedTuple):
    """In the drawing's own coordinates."""

    source: Placed
    line: Floats | None
    fill: Shape | None  # with a line, the band that its width covers

    @property
    def points(self) -> Floats:
        return np.asarray(shapely.get_coordinates(self.fill)) if self.line is None else self.line

    def __str__(self) -> str:
        return described(self.source) + "".join(f" from ({x:g}, {y:g})" for x, y in self.points[:1])


def described(placed: Placed) -> str:
    kind = placed.entity.dxftype()
    return f"{'an' if kind[0] in 'AEIOU' else 'a'} {kind} on layer {placed.layer}"


def mark_of(placed: Placed, tolerance: float) -> Mark:
    """Raises ValueError for an entity that cannot be read, since it may be a wall."""
    entity = placed.entity
    if not (is_fill(entity) or entity.dxftype() in CURVES):
        remedy = "explode it into lines or polylines, or move it to another layer"
        raise ValueError(f"{described(placed)} cannot be read; {remedy}")
    try:
        with np.errstate(all="ignore"):
            return _drawn(placed, tolerance)
    except EntityError as error:
        raise ValueError(f"{described(placed)} {error}") from None
    except MemoryError:
        raise
    # A damaged entity makes ezdxf raise nearly anything.
    except Exception as error:
        raise ValueError(f"{described(placed)} is damaged ({str(error)[:120]})") from None


def _drawn(placed: Placed, tolerance: float) -> Mark:
    entity, matrix = placed.entity, np.eye(4) if placed.matrix is None else np.array([*placed.matrix.rows()])
    check_reach(matrix, tolerance)
    # A millionth of the tolerance hides the rounding by which a turned block misses the wall beside it.
    decimals = 6 - math.floor(math.log10(tolerance))

    def place(points: Iterable[Iterable[float]]) -> Floats:
        moved = np.array([tuple(point) for point in points], float).reshape(-1, 3)
        if placed.matrix is not None:
            moved = (moved @ matrix[:3, :3] + matrix[3, :3]).round(decimals)
        check_reach(moved, tolerance)
        return moved[:, :2]

    in_block = tolerance / max(float(np.linalg.norm(matrix[:3, :2], 2)), 1e-30)
    if is_fill(entity):
        return Mark(placed, None, filled_by(entity, place, in_block))
    return Mark(placed, place(points_of(entity, in_block)), band_of(entity, place, in_block))
