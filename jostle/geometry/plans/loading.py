"""Floor plans from WKT and DXF files."""

import importlib.util
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import shapely

from jostle.geometry.plans.wkt import read_wkt
from jostle.geometry.shapes import Areas, Shape, area_of
from jostle.support.errors import InputError
from jostle.support.output import protect
from jostle.support.reading import existing_file, metres_per

PLAN_SUFFIXES = (".wkt", ".dxf")


@dataclass(frozen=True)
class FloorPlan:
    """The areas of a drawing, as `load_floor_plan` returns them. Each is WKT, in m.

    Attributes
    ----------
    walkable : str
        The floor, with the obstacles already cut out.
    exits : tuple of str
        The exits that the drawing marks.
    distributions : tuple of str
        The areas in which it says that people start.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("room.wkt").write_text("POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0))")
    >>> jostle.load_floor_plan("room.wkt").exits
    ()
    """

    walkable: str
    exits: tuple[str, ...] = ()
    distributions: tuple[str, ...] = ()  # where people start


def load_floor_plan(path: str | os.PathLike[str], *, unit: str | None = None) -> FloorPlan:
    """Read a floor plan.

    Parameters
    ----------
    path : str or path
        A .wkt or .dxf file.
    unit : {"m", "cm", "mm", "in", "ft"}, optional
        The file's unit of length. Without it, WKT is in metres, and a DXF must state its own.

    Returns
    -------
    FloorPlan
        The floor, and any exits and starting areas that the file marks, in m.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("room.wkt").write_text("POLYGON ((0 0, 600 0, 600 400, 0 400, 0 0))")
    >>> plan = jostle.load_floor_plan("room.wkt", unit="cm")
    >>> jostle.Domain(walkable=plan.walkable).bounds
    ((0.0, 6.0), (0.0, 4.0))
    """
    path = protect(existing_file(path))
    try:
        (walkable, *places), scale, remarks = _read(path, unit)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path}: {remark}", stacklevel=2)
    exits, starts = (tuple(_wkt(area, scale) for area in areas) for areas in places)
    return FloorPlan(_wkt(walkable, scale), exits, starts)


def _read(path: Path, unit: str | None) -> tuple[Areas, float, list[str]]:
    if path.suffix.lower() != ".dxf":
        areas, remarks = read_wkt(path)
        return areas, metres_per(unit or "m"), remarks
    if importlib.util.find_spec("ezdxf") is None:
        raise ValueError("reading DXF needs the ezdxf package; install it, or jostle's dxf extra")
    from jostle.geometry.plans.dxf import read_dxf

    return read_dxf(path, unit)


def _wkt(area: Shape, scale: float) -> str:
    # Nanometres are finer than any plan, and hide the rounding of the change of unit.
    scaled = shapely.transform(area, lambda points: (points * scale).round(9)) if scale != 1 else area
    # That rounding may close a hairline between two edges.
    valid = scaled if scaled.is_valid else area_of(shapely.make_valid(scaled, method="structure"))
    return str(shapely.to_wkt(valid, rounding_precision=-1))
