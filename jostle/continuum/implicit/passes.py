"""The passes of the multigrid solver over one thread's spans of one level.

On a large grid the time goes into reading memory, so each pass does all that it can with what it has read.
Every sum is taken span by span, and does not depend on how threads share the spans.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.implicit.levels import COUPLING, IS_ODD, PARENT
from jostle.continuum.mesh.spans import CellSpan, cell_span
from jostle.support.arrays import Floats, Index, Ints, Mask
from jostle.support.compiled import inlined, reordering

# The last three leave a sum for each span. Numba would compile a function anew for each plain integer.
PREPARE, DOWN, PROLONG, UP, ADVANCE, REDIRECT = np.arange(6, dtype=np.int64)
# Counting the couplings this often in the diagonal damps Jacobi's sweep by 4/5, only where they matter.
_DAMPING = 1.25
# A level whose couplings are below this multiple of its storage needs no coarser one.
_DOMINANT = 2.0
# A span whose couplings are all below this multiple of its storage, as on empty floor, is left out.
_UNCOUPLED = 1e-4
_ONE, _TWO = np.uint64(1), np.uint64(2)


class Work(NamedTuple):
    """The arrays of a solve. Those of the V-cycle hold all levels end to end."""

    spans: Ints
    coupling: Floats  # [direction, place]
    is_coupled: Mask  # [span]
    sums: Floats  # [span]
    storage: Floats
    inverse: Floats  # of the damped diagonal
    residual: Floats  # on a coarser level, its load
    x: Floats  # before the smoothing on the way up
    smoothed: Floats  # after it
    direction: Floats  # of conjugate gradients
    image: Floats  # of that under the matrix
    solution: Floats
    weights: Floats  # [face]
    factor: Floats  # [1], of the present pass


@reordering
def one_pass(kind: np.int64, part: Ints, work: Work) -> int:
    """`part` holds the range of the spans, that of their parents, and scratch space for one span.

    Returns how many cells it found stiff.
    """
    factor = work.factor[0]
    if kind == ADVANCE:
        _advance(part, factor, work)
    elif kind == REDIRECT:
        _redirect(part, factor, work)
    else:
        return _cycle(kind, part, factor, work)
    return 0


@inlined
def _smoothing(span: CellSpan, coupling: Floats, place: Index, x: Floats, k: int) -> float:
    """What Jacobi's step leaves of the load, where x is that load over the diagonal, at a multiple of 1."""
    left, own = 0.0, (_DAMPING - 1) * x[span.first + k]
    for side in range(4):
        left += coupling[side, place + k] * (own + x[span.beside[side] + k])
    return float(left)


@inlined
def _restrict(fine: Floats, first: Index, length: Index, coarse: Floats, parent: Index, odd: Index) -> None:
    pairs = (length - odd) // _TWO
    if odd:
        coarse[parent] += fine[first]
    for k in range(pairs):
        coarse[parent + odd + k] += fine[first + odd + _TWO * k] + fine[first + odd + _TWO * k + _ONE]
    if odd + _TWO * pairs < length:
        coarse[parent + odd + pairs] += fine[first + length - _ONE]


@inlined
def _prolong(fine: Floats, first: Index, length: Index, coarse: Floats, parent: Index, odd: Index) -> None:
    pairs = (length - odd) // _TWO
    if odd:
        fine[first] += coarse[parent]
    for k in range(pairs):
        correction = coarse[parent + odd + k]
        fine[first + odd + _TWO * k] += correction
        fine[first + odd + _TWO * k + _ONE] += correction
    if odd + _TWO * pairs < length:
        fine[first + length - _ONE] += coarse[parent + odd + pairs]


@inlined
def _cycle(kind: np.int64, part: Ints, multiple: float, work: Work) -> int:
    """A pass of the V-cycle. The finest level's x must hold its load over its diagonal."""
    spans, coupling, is_coupled, sums = work.spans, work.coupling, work.is_coupled, work.sums
    storage, inverse, load, x, smoothed = work.storage, work.inverse, work.residual, work.x, work.smoothed
    parents, stiff = range(part[2], part[3]), 0
    fine, coarse = (storage, storage) if kind == PREPARE else (smoothed, load)
    if kind <= DOWN:
        for cell in parents:
            coarse[cell] = 0.0
    for r in range(part[0], part[1]):
        if kind != PREPARE and not is_coupled[r]:
            continue
        span, place, total = cell_span(spans, r), spans[r, COUPLING], 0.0
        first, length, source = span.first, span.length, span.first
        if kind == PREPARE:
            coupled = 0
            for k in range(length):
                own, at = first + k, place + k
                total = multiple * (coupling[0, at] + coupling[1, at] + coupling[2, at] + coupling[3, at])
                stiff += total > _DOMINANT * storage[own]
                coupled += total > _UNCOUPLED * storage[own]
                inverse[own] = 1.0 / (storage[own] + _DAMPING * total)
            is_coupled[r], sums[r] = coupled > 0, 0.0
            for cell in range(first, first if coupled else first + length):
                x[cell] = smoothed[cell] = 0.0
        elif kind == DOWN:
            # Each span's remainder goes to the scratch space, which stays in the cache.
            source = part[4]
            for k in range(length):
                smoothed[source + k] = multiple * _smoothing(span, coupling, place, x, k)
        elif kind == PROLONG:
            _prolong(x, first, length, smoothed, spans[r, PARENT], spans[r, IS_ODD])
        else:
            for k in range(length):
                found = inverse[first + k] * (
                    load[first + k] + multiple * _smoothing(span, coupling, place, x, k)
                )
                total += found * load[first + k]
                smoothed[first + k] = found
            sums[r] = total
        if kind <= DOWN:
            _restrict(fine, source, length, coarse, spans[r, PARENT], spans[r, IS_ODD])
    if kind == DOWN:
        for cell in parents:
            x[cell] = load[cell] * inverse[cell]
    return stiff


@inlined
def _advance(part: Ints, length: float, work: Work) -> None:
    """Step along the direction, begin the next V-cycle, and sum the squares of the residual.

    With no `length` it begins the solve, and finishes it where the cells are not coupled.
    """
    spans, inverse, residual, solution = work.spans, work.inverse, work.residual, work.solution
    for r in range(part[0], part[1]):
        square, cells = 0.0, range(spans[r, 0], spans[r, 0] + spans[r, 1])
        if work.is_coupled[r]:
            for cell in cells:
                if length:
                    solution[cell] += length * work.direction[cell]
                    residual[cell] -= length * work.image[cell]
                square += residual[cell] ** 2
                work.x[cell] = residual[cell] * inverse[cell]
        elif not length:
            for cell in cells:
                solution[cell] += residual[cell] * inverse[cell]
        work.sums[r] = square


@inlined
def _redirect(part: Ints, kept: float, work: Work) -> None:
    """The next direction and its image under the matrix, by one recurrence, and the sums of their product."""
    smoothed, direction, image = work.smoothed, work.direction, work.image
    for r in range(part[0], part[1]):
        span, place, curvature = cell_span(work.spans, r), work.spans[r, COUPLING], 0.0
        for k in range(span.length if work.is_coupled[r] else np.uint64(0)):
            cell = span.first + k
            way, product = smoothed[cell], work.storage[cell] * smoothed[cell]
            for side in range(4):
                weight = work.weights[span.face[side] + k]
                weight = weight if work.coupling[side, place + k] > 0 else 0.0
                product += weight * (smoothed[cell] - smoothed[span.beside[side] + k])
            if kept:
                way, product = way + kept * direction[cell], product + kept * image[cell]
            direction[cell], image[cell] = way, product
            curvature += way * product
        work.sums[r] = curvature
