"""The congestion flux −ε∇P of `bounded`, where the pressure P obeys P′ = ρφ′.

It is the paper's −ερ∇φ, of equation (2.3), in a form that needs no density on a face.
"""

from jostle.continuum.mesh.spans import face_span
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount


@no_refcount
def congestion_flux(table: Ints, weights: Floats, potential: Floats, out: Floats) -> None:
    """εΔt (Pᵢ − Pᵢ₊₁)/Δx² on each face, given the `weights` εΔt/Δx²."""
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            drop = potential[span.lower[1] + k] - potential[span.upper[1] + k]
            out[span.first + k] = weights[span.first + k] * drop
