"""The paper's outflow rule, from its appendix B.3, as `bounded` applies it."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints


class OutflowFaces(NamedTuple):
    """The outflow faces and the face one cell upstream, from which the paper's rule extrapolates."""

    face: Ints
    cell: Ints
    outward: Ints
    inner_face: Ints
    inner_cell: Ints


def extrapolate_outflow(
    out: OutflowFaces, density: Floats, advective: Floats, last_transfers: Floats
) -> None:
    """J_{M+½} = ρ_M (J_{M−½}/ρ_{M−1})⁺, where J is the smaller of the advective and the whole flux.

    The whole flux is that of the step before, which keeps the implicit problem monotone.
    """
    arriving = np.maximum(out.outward * advective[:, out.inner_face], 0)
    unopposed = np.clip(out.outward * last_transfers / np.maximum(arriving.sum(axis=0), TRACE), 0, 1)
    last, inner = density[:, out.cell], density[:, out.inner_cell]
    ratio = np.divide(last, inner, out=np.zeros_like(last), where=inner > TRACE)
    advective[:, out.face] = out.outward * ratio * arriving * unopposed


def outflow_faces(mesh: Mesh) -> OutflowFaces:
    """A last cell with a wall right behind it has nothing to extrapolate from, and flows out freely."""
    boundary = mesh.boundary
    inner_face, inner_cell = (
        table[boundary.cell, boundary.direction ^ 1] for table in (mesh.faces.of_cell, mesh.faces.neighbours)
    )
    kept = boundary.is_outflow & (inner_cell != boundary.cell) & (inner_cell < mesh.cells)
    return OutflowFaces(
        *(column[kept] for column in (boundary.face, boundary.cell, boundary.outward, inner_face, inner_cell))
    )
