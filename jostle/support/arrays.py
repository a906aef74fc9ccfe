"""Names for the array types used throughout, and some helpers for speed."""

import itertools
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
# Unsigned in compiled loops, which spares each look-up a test for a negative index.
Index: TypeAlias = int | np.uint64

# In floats: a cache line and a page.
_LINE, _PAGE = 8, 512
_places_in_page = itertools.cycle(range(0, 11 * _PAGE, 11 * _LINE))


def lengths_of(vectors: Floats) -> Floats:
    """Of rows of (x, y). It is several times as fast as `np.hypot`."""
    squares = vectors * vectors
    return np.asarray(np.sqrt(squares[:, 0] + squares[:, 1]))


def largest(values: Floats) -> float:
    """Of a row that is nowhere negative; 0 if it is empty. For a short one, `max` is far slower."""
    return float(values[values.argmax()]) if len(values) else 0.0


def staggered(*shape: int) -> Floats:
    """Zeros that begin on a cache line, at another place in a page than the last ones did.

    Large arrays otherwise all begin at the same place, and a loop over many of them evicts its own data.
    """
    whole = np.zeros(math.prod(shape) + _PAGE)
    start = (next(_places_in_page) - whole.ctypes.data // whole.itemsize) % _PAGE
    return whole[start : start + math.prod(shape)].reshape(shape)


def staggered_copy(values: Floats) -> Floats:
    copy = staggered(*values.shape)
    copy[...] = values
    return copy
