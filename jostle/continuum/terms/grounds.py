"""The faces under each speed law: that of the level floor, and those of stairs."""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Spans


class Grounds:
    def __init__(self, mesh: Mesh) -> None:
        self._ground = mesh.face_ground
        self._last: tuple[Spans | None, dict[int, Spans]] = None, {}

    def split(self, faces: Spans) -> dict[int, Spans]:
        """By the index of their law among the problem's `ground_laws`."""
        if self._ground is None:
            return {0: faces}
        if self._last[0] is not faces:
            ground = self._ground[faces.table[:, 0]]
            self._last = faces, {int(index): faces.only(ground == index) for index in np.unique(ground)}
        return self._last[1]
