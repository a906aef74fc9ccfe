"""A DXF drawing's blocks and layers: where each entity ends up, what it stands for, and whether it shows."""

import difflib
import functools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFEntity, DXFTagStorage
from ezdxf.math import Matrix44

from jostle.support.limits import MAX_VERTICES

WALKABLE, OBSTACLES, EXITS, DISTRIBUTIONS = ROLES = ("walkablearea", "obstacles", "exits", "distributions")

_ANY_ROLE = "|".join(ROLES)
# The layers of a referenced drawing are called file|layer, and file$0$layer once it is bound.
_NAME = re.compile(rf"(?:.*\||.*\$\d+\$)?(?:jps-({_ANY_ROLE})|({_ANY_ROLE})(?![a-z]))")


def role_of(layer: str) -> str | None:
    """By JuPedSim's names."""
    found = _NAME.match(layer.strip().lower())
    return found and (found[1] or found[2])


def role_meant_by(layer: str) -> str | None:
    """The role that a layer without one was probably meant to have."""
    name = layer[:200].lower()
    words = [name.removeprefix("jps"), re.sub("[^a-z]", "", name), *re.findall("[a-z]{5,}", name)]
    return next((role for word in words for role in difflib.get_close_matches(word, ROLES, 1, 0.8)), None)


_MOST_ENTITIES, _DEEPEST = 10 * MAX_VERTICES, 64


class Placed(NamedTuple):
    entity: Any = None
    # From its block to the drawing. ezdxf's own way to open a block skips what it cannot stretch.
    matrix: Matrix44 | None = None
    layer: str = "0"
    role: str | None = None
    inherits_role: bool = False  # whether it has that role only from the layer that its block is inserted on
    hidden: str = ""  # the reason, if it does not show
    clipped: str = ""  # the name of a block around it that shows only in part


def placed_entities(drawing: Drawing) -> Iterator[Placed]:
    """Everything in model space. An external reference stays an INSERT, as it cannot be opened."""
    _check_size(drawing)
    states = {
        layer.dxf.name.lower(): "frozen" if layer.is_frozen() else "off" * layer.is_off()
        for layer in drawing.layers
    }

    @functools.cache
    def roles_in(block: str) -> set[str | None]:
        return {role_of(layer_of(entity)) for entity in drawing.blocks[block]} - {None}

    def opened(entities: Iterable[Any], parent: Placed, passes_role_on: bool) -> Iterator[Placed]:
        for entity in entities:
            placed = _within(parent, entity, passes_role_on)
            is_block = entity.dxftype() == "INSERT" and not is_reference(entity)
            state = states.get(placed.layer.lower())
            # Freezing a block's layer hides all of it. Turning that off spares what has a layer of its own.
            if state == "frozen" or (state and not is_block):
                placed = placed._replace(hidden=f"the layer '{placed.layer}' is {state}")
            elif placed.inherits_role and states.get(parent.layer.lower()):
                placed = placed._replace(hidden=f"the layer '{parent.layer}' is off")
            if not is_block:
                yield placed
                continue
            # A block that uses other layers of ours is a plan in itself, and means only those.
            is_plain = roles_in(entity.dxf.name) <= {placed.role}
            clipped = entity.dxf.name if _is_clipped(entity) else parent.clipped
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                matrix = copy.matrix44() if parent.matrix is None else copy.matrix44() * parent.matrix
                yield from opened(entity.block(), placed._replace(matrix=matrix, clipped=clipped), is_plain)

    return opened(drawing.modelspace(), Placed(), False)


def _within(parent: Placed, entity: DXFEntity, passes_role_on: bool) -> Placed:
    layer, placed = layer_of(entity), parent._replace(entity=entity)
    if _property(entity, "invisible", 0):
        placed = placed._replace(hidden="it is marked invisible")
    if layer == "0":
        return placed
    if role := role_of(layer):
        return placed._replace(layer=layer, role=role, inherits_role=False)
    role = parent.role if passes_role_on else None
    return placed._replace(layer=layer, role=role, inherits_role=bool(role))


def layer_of(entity: DXFEntity) -> str:
    return str(_property(entity, "layer", "0"))


def _property(entity: DXFEntity, name: str, default: object) -> object:
    # An entity that ezdxf does not know, such as an architecture package's wall, is kept as bare tags.
    keys = entity.graphic_properties() if isinstance(entity, DXFTagStorage) else entity.dxf
    return keys.get(name, default)


def is_reference(insert: Any) -> bool:
    return bool(insert.block().block_record.is_xref)


def _is_clipped(insert: Any) -> bool:
    filters = insert.get_extension_dict().get("ACAD_FILTER") if insert.has_extension_dict else None
    boundary = None if filters is None else filters.get("SPATIAL")
    return boundary is not None and bool(getattr(boundary.dxf, "is_clipping_enabled", True))


def _check_size(drawing: Drawing) -> None:
    """Count before opening, since a few blocks that repeat each other can stand for billions of entities."""
    sizes: dict[str, int] = {}

    def size_of(entities: Iterable[Any], depth: int) -> int:
        total = 0
        for entity in entities:
            if entity.dxftype() != "INSERT":
                total += 1
                continue
            name = entity.dxf.name
            if entity.block() is None:
                raise ValueError(f"it inserts the block '{name}', but does not define it")
            if depth > _DEEPEST:
                raise ValueError(f"the block '{name}' holds itself, or is nested over {_DEEPEST} deep")
            if name not in sizes:
                sizes[name] = size_of(entity.block(), depth + 1)
            copies = entity.dxf.row_count * entity.dxf.column_count if entity.mcount > 1 else 1
            total += copies * (1 + sizes[name])
        return total

    if size_of(drawing.modelspace(), 0) > _MOST_ENTITIES:
        raise ValueError(f"it has over {_MOST_ENTITIES:,} entities; save only the jps- layers")
