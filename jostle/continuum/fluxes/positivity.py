"""The positivity limiter: a first-order step, plus as much of a correction as keeps every mass at or above 0.

It is the one-sided form of Zalesak's limiter, J. Comput. Phys. 31 (1979). With low-order transfers L and
corrections H, a face moves L + λH, where λ belongs to the cell that H takes from:

    λ = min(1, 0.999 (the cell's mass − all that L takes from it) / all that H takes from it).
"""

from jostle.continuum.mesh.spans import cell_span, face_span
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount

# A cell keeps a little of what it could give, so that rounding cannot take it below 0.
SAFETY = 0.999

# (a, b, c) stands for L = a·advective and H = b·advective + c·other, which are then never stored.
Blend = tuple[float, float, float]


@no_refcount
def positivity_factors(
    table: Ints,
    densities: Floats,
    volume: Floats,
    advectives: Floats,
    others: Floats,
    blend: Blend,
    factors: Floats,
) -> None:
    """λ [phase, node]."""
    for phase in range(len(densities)):
        density, advective, other, factor = densities[phase], advectives[phase], others[phase], factors[phase]
        for r in range(len(table)):
            span = cell_span(table, r)
            for k in range(span.length):
                spare, asked = density[span.first + k] * volume[span.first + k], 0.0
                for direction in range(4):
                    face, inward = span.face[direction] + k, span.inward[direction]
                    spare += min(inward * blend[0] * advective[face], 0.0)
                    asked -= min(inward * (blend[1] * advective[face] + blend[2] * other[face]), 0.0)
                spare = SAFETY * spare if spare > TRACE else 0.0
                factor[span.first + k] = spare / asked if asked > spare else 1.0


@no_refcount
def add_limited(
    table: Ints,
    advectives: Floats,
    others: Floats,
    blend: Blend,
    factors: Floats,
    sums: Floats,
    taken: Floats,
) -> None:
    """L + λH in `sums`, and λ in `taken`, both [phase, face]."""
    for phase in range(len(advectives)):
        advective, other, factor = advectives[phase], others[phase], factors[phase]
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length):
                face = span.first + k
                correction = blend[1] * advective[face] + blend[2] * other[face]
                low, up = factor[span.lower[1] + k], factor[span.upper[1] + k]
                taken[phase, face] = limit = low if correction > 0 else up if correction < 0 else 1.0
                sums[phase, face] = blend[0] * advective[face] + limit * correction
