"""Computing a flux under each speed law: that of the level floor, and those down and up stairs."""

from collections.abc import Callable

import numpy as np

from jostle.continuum.mesh.spans import Spans
from jostle.continuum.terms.form import Setup
from jostle.support.arrays import Floats


class Grounds:
    def __init__(self, setup: Setup) -> None:
        self._ground, self._is_climbing = setup.mesh.face_ground, setup.is_climbing
        kinds = () if self._ground is None else np.unique(self._ground).tolist()
        self._faces = {k: np.flatnonzero(self._ground == k) for k in kinds}
        self._spans: Spans | None = None
        self._parts: dict[int, Spans] = {}

    def each(self, faces: Spans, transfers: Floats, update: Callable[[Spans, int], object]) -> None:
        """`update` rewrites the transfers of some faces, by one of the problem's `ground_laws`."""
        if self._ground is None:
            update(faces, 0)
            return
        if self._spans is not faces:
            of_span = self._ground[faces.table[:, 0]]
            self._spans, self._parts = faces, {k: faces.only(of_span == k) for k in self._faces}
        for ground, spans in self._parts.items():
            if not len(spans.table):
                continue
            own = self._faces[ground]
            if ground == 0 or not (is_up := self._is_climbing.take(own, axis=1)).any():
                update(spans, max(2 * ground - 1, 0))
                continue
            before = transfers[:, own]
            update(spans, 2 * ground - 1)
            down, transfers[:, own] = transfers[:, own], before
            update(spans, 2 * ground)
            transfers[:, own] = np.where(is_up, transfers[:, own], down)
