"""Computing a flux under each speed law: that of the level floor, and those down and up stairs."""

from collections.abc import Callable

import numpy as np

from jostle.continuum.mesh.spans import Spans, items_of
from jostle.continuum.terms.form import Setup
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import no_refcount

# Where some climb, both laws are computed: keep what was there, swap it for those going down, and merge.
_COPY, _SWAP, _MERGE = range(3)


class Grounds:
    def __init__(self, setup: Setup) -> None:
        self._ground, self._is_climbing = setup.mesh.face_ground, setup.is_climbing
        self._other: Floats | None = None
        self._spans: Spans | None = None
        self._parts: dict[int, Spans] = {}

    def each(self, faces: Spans, transfers: Floats, update: Callable[[Spans, int], object]) -> None:
        """`update` rewrites the transfers of some faces, by one of the problem's `ground_laws`."""
        if self._ground is None:
            update(faces, 0)
            return
        if self._spans is not faces:
            of_span = self._ground[faces.table[:, 0]]
            self._spans, self._parts = (
                faces,
                {k: faces.only(of_span == k) for k in np.unique(of_span).tolist()},
            )
        for ground, spans in self._parts.items():
            if ground == 0 or not _is_any_climbing(spans.table, self._is_climbing):
                update(spans, max(2 * ground - 1, 0))
                continue
            self._other = np.empty_like(transfers) if self._other is None else self._other
            _exchange(spans.table, self._is_climbing, _COPY, transfers, self._other)
            update(spans, 2 * ground - 1)
            _exchange(spans.table, self._is_climbing, _SWAP, transfers, self._other)
            update(spans, 2 * ground)
            _exchange(spans.table, self._is_climbing, _MERGE, transfers, self._other)


@no_refcount
def _is_any_climbing(table: Ints, is_climbing: Mask) -> bool:
    found = False
    for r in range(len(table)):
        for phase in range(len(is_climbing)):
            for face in items_of(table, r, phase):
                found |= is_climbing[phase, face]
    return found


@no_refcount
def _exchange(table: Ints, is_climbing: Mask, how: int, transfers: Floats, other: Floats) -> None:
    for r in range(len(table)):
        for phase in range(len(transfers)):
            for face in items_of(table, r, phase):
                own, kept = transfers[phase, face], other[phase, face]
                takes_kept = how == _SWAP or (how == _MERGE and not is_climbing[phase, face])
                transfers[phase, face], other[phase, face] = kept if takes_kept else own, own
