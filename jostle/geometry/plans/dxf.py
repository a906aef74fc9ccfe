"""Reading a DXF drawing: its unit, what is on JuPedSim's layers, and a remark on all that is left out."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import shapely
from ezdxf import filemanagement, units
from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFEntity
from ezdxf.enums import InsertUnits
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.validator import is_binary_dxf_file

from jostle.geometry.plans.areas import Note, areas_of
from jostle.geometry.plans.blocks import WALKABLE, Placed, layer_of, placed_entities, role_meant_by, role_of
from jostle.geometry.plans.marks import AIDS, ANNOTATIONS, Mark, described, mark_of
from jostle.geometry.shapes import Areas
from jostle.support.errors import InputError, suggestion
from jostle.support.limits import MAX_VERTICES
from jostle.support.reading import metres_per, read_text

_TOLERANCE = 0.002  # metres
_SURVEY_FOOT = 1200 / 3937
# In metres, the codes of $INSUNITS that ezdxf does not convert.
_OTHER_UNITS = {
    8: 2.54e-8,
    9: 2.54e-5,
    **{21 + k: feet * _SURVEY_FOOT for k, feet in enumerate((1, 1 / 12, 3, 5280))},
}
# In metres: no plan is smaller than the first, and one outside the other two is in doubt.
_SMALLEST, _SMALL, _LARGE = 0.1, 3.0, 2000.0
_MOST_LISTED = 20


def read_dxf(path: Path, unit: str | None) -> tuple[Areas, float, list[str]]:
    """Its areas, the metres in its unit, and warnings. Raises ValueError for what is not understood."""
    drawing, entities = _opened(path)
    subjects: dict[str, list[object]] = {}

    def note(subject: object, remark: str) -> None:
        subjects.setdefault(remark, []).append(subject)

    try:
        code = drawing.header.get("$INSUNITS", 0)
        metres = metres_per(unit) if unit else _metres_in(code)
        marks = _marks(_wanted(entities, drawing, note), _TOLERANCE / metres)
        if not any(mark.source.role == WALKABLE for mark in marks):
            raise ValueError(_why_no_floor(entities, drawing))
        if not unit:
            _check_unit(marks, code, note)
        areas = areas_of(marks, _TOLERANCE / metres, note)
    except InputError:
        raise
    except (ValueError, shapely.errors.ShapelyError) as error:
        raise ValueError(_decoded(str(error), drawing)) from None
    for entity in _on_paper(drawing):
        note(described(Placed(entity, layer=layer_of(entity))), "is in paper space, and is left out")
    remarks = [
        f"{first} {remark}" + f" (and {len(more):,} more like it)" * bool(more)
        for remark, (first, *more) in subjects.items()
    ]
    return areas, metres, [_decoded(text, drawing) for text in (*remarks, *_other_layers(entities))]


def _opened(path: Path) -> tuple[Drawing, list[Placed]]:
    """The drawing, and all in it but annotations."""
    drawing = None
    try:
        if is_binary_dxf_file(str(path)):
            drawing = filemanagement.readfile(path)
        else:
            lines = (line.rstrip() + "\n" for line in read_text(path).strip().split("\n"))
            drawing = filemanagement.read(io.StringIO("".join(lines)))
        return drawing, [p for p in placed_entities(drawing) if p.entity.dxftype() not in ANNOTATIONS]
    except (InputError, MemoryError):
        raise
    # A damaged drawing makes ezdxf raise nearly anything.
    except Exception as error:
        if drawing is not None and type(error) is ValueError:
            raise
        raise ValueError(f"not a readable DXF file ({str(error).strip()[:120]})") from None


def _metres_in(code: int) -> float:
    if code not in list(InsertUnits)[1:]:
        raise ValueError("the drawing states no unit ($INSUNITS); give one, as in domain.unit = 'mm'")
    # ezdxf's factors are reciprocals of rounded ones. Seven digits restore an inch of exactly 0.0254.
    return _OTHER_UNITS.get(code) or float(
        f"{units.conversion_factor(InsertUnits(code), InsertUnits.Meters):.7g}"
    )


def _check_unit(marks: list[Mark], code: int, note: Note) -> None:
    """Drawing programs state their template's unit, whatever the user had in mind."""
    points = np.vstack([mark.points for mark in marks if mark.source.role == WALKABLE])
    drawn = float(np.ptp(points, axis=0).max()) if len(points) else 0
    span = drawn * _metres_in(code)
    subject = f"its unit ($INSUNITS) is {units.unit_name(code).lower()},"
    remark = f"which makes the floor {span:,.6g} m across; give the true unit, as in domain.unit or --unit"
    if 0 < span < min(_SMALLEST, drawn):
        raise ValueError(f"{subject} {remark}")
    if span > _LARGE or (span < min(_SMALL, drawn) and drawn < _LARGE / 2):
        note(subject, remark)


def _wanted(entities: Iterable[Placed], drawing: Drawing, note: Note) -> Iterator[Placed]:
    for placed in entities:
        kind = placed.entity.dxftype()
        if placed.hidden:
            if placed.role:
                note(described(placed), f"is left out, as {placed.hidden}")
        elif kind == "INSERT":
            _check_reference(placed, drawing, note)
        elif placed.role and kind in AIDS:
            note(described(placed), "has no area, and is left out")
        elif placed.role:
            if placed.clipped:
                note(described(placed), f"is read whole, though its block '{placed.clipped}' is clipped")
            yield placed


def _check_reference(placed: Placed, drawing: Drawing, note: Note) -> None:
    name = placed.entity.dxf.name
    subject = f"the external reference '{name}' to {placed.entity.block().block.dxf.get('xref_path', '')}"
    brings_ours = any(
        layer.dxf.name.lower().startswith(f"{name.lower()}|")
        and role_of(layer.dxf.name)
        and not (layer.is_frozen() or layer.is_off())
        for layer in drawing.layers
    )
    if placed.role or brings_ours:
        raise ValueError(f"{subject} holds part of the plan; bind it into this drawing, and save again")
    note(subject, "is not read")


def _marks(entities: Iterable[Placed], tolerance: float) -> list[Mark]:
    marks, vertices = [], 0
    for placed in entities:
        marks.append(mark := mark_of(placed, tolerance))
        vertices += max(len(mark.points), shapely.get_num_coordinates(mark.fill), 1)
        if vertices > MAX_VERTICES:
            raise ValueError(f"its areas pass the limit of {MAX_VERTICES:,} vertices; simplify them")
    return marks


def _on_paper(drawing: Drawing) -> Iterator[DXFEntity]:
    for layout in drawing.layouts:
        if layout.is_any_paperspace:
            yield from (e for e in layout if e.dxftype() not in ANNOTATIONS and role_of(layer_of(e)))


def _why_no_floor(entities: list[Placed], drawing: Drawing) -> str:
    if hidden := next((p.hidden for p in entities if p.role == WALKABLE and p.hidden), None):
        return f"its walkable area does not show, as {hidden}; show it, and save again"
    if any(role_of(layer_of(entity)) == WALKABLE for entity in _on_paper(drawing)):
        return "its walkable area is in paper space; move it to model space"
    nearest = suggestion("jps-walkablearea", sorted({p.layer for p in entities if not p.role}) or ["none"])
    return f"nothing is on a layer named jps-walkablearea; among its layers, {nearest}"


def _other_layers(entities: list[Placed]) -> Iterator[str]:
    shown = (p for p in entities if not (p.role or p.hidden or p.entity.dxftype() == "INSERT"))
    # Dimensions keep their points on Defpoints.
    layers = sorted({p.layer for p in shown if p.layer.lower() != "defpoints"})
    meant = {layer: role_meant_by(layer) for layer in layers}
    for layer in filter(meant.get, layers):
        yield f"the layer '{layer}' is left out; did you mean 'jps-{meant[layer]}'?"
    if others := [f"'{layer}'" for layer in layers if not meant[layer]]:
        more = f" and {len(others) - _MOST_LISTED:,} more" * (len(others) > _MOST_LISTED)
        yield (
            f"its other layers are not read: {', '.join(others[:_MOST_LISTED])}{more}; move any wall to "
            "jps-obstacles, and freeze the rest"
        )


def _decoded(text: str, drawing: Drawing) -> str:
    """Before 2007, a drawing's names are in the code page that it states, with escapes for other letters."""
    try:
        text.encode()
    except UnicodeEncodeError:
        text = text.encode(errors="surrogateescape").decode(drawing.encoding, "replace")
    return str(decode_dxf_unicode(text))
