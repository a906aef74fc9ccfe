"""The 2-D linear solver: conjugate gradients, preconditioned by a multigrid V-cycle.

The smoother is Jacobi's, which vectorises, once on the way down and once on the way up. The V-cycle takes the
couplings as a multiple of fixed ones, so only the diagonal is rebuilt, unless it `follows` the weights. A
pass is often shorter than a hand-over between Python's threads, so a whole solve is one compiled call, in
which a leader offers the parts of each pass to its workers.
"""

import numpy as np

from jostle.continuum.implicit.levels import LONGEST_SPAN, coarsened
from jostle.continuum.implicit.passes import ADVANCE, DOWN, PREPARE, PROLONG, REDIRECT, UP, Work, one_pass
from jostle.continuum.mesh.graph import Mesh
from jostle.support.arrays import Floats, Ints, staggered
from jostle.support.compiled import (
    ZERO,
    compare_and_swap,
    inlined,
    load_acquire,
    no_refcount,
    plain,
    store_release,
)
from jostle.support.threads import parallel_map

_MAX_ITERATIONS = 200
_FINEST = ZERO
# Each thread has two cache lines of the mailbox, which begin with these words.
_STRIDE = 16
_STATE, _KIND, _LEVEL, _STIFF = range(4)
_IDLE, _OFFERED, _TAKEN, _DISMISSED = range(4)
# In reads of memory, about two milliseconds. A worker that waits longer is keeping a core from the others.
_SPINS = 3_000_000


class MultigridSolver:
    def __init__(self, mesh: Mesh, conductance: Floats, *, follows: bool = False) -> None:
        levels, size = coarsened(mesh, conductance, follows), mesh.cells
        self._coupling, self._of_weights = levels.coupling.reshape(-1), levels.of_weights
        self._threads = range(max(map(len, levels.parts)))
        # After the levels come the last one's parent, and each thread's scratch space for one span.
        scratch = levels.cells + 2 * LONGEST_SPAN * np.arange(1, 2 + len(self._threads))
        self._parts = np.zeros((len(levels.parts), len(self._threads), 5), np.uint64)
        for rows, own in zip(self._parts, levels.parts, strict=True):
            rows[: len(own)] = np.column_stack([own, scratch[: len(own)]])
        self.storage, inverse, self.residual, x, smoothed = (staggered(scratch[-1]) for _ in range(5))
        by_span = (levels.coupling, np.zeros(len(levels.spans), bool), np.zeros(len(levels.spans)))
        vectors = (self.storage, inverse, self.residual, x, smoothed, staggered(size), staggered(size))
        self._arrays = (levels.spans, *by_span, *vectors)

    def take_couplings(self, weights: Floats) -> None:
        self._coupling[:] = self._of_weights @ weights

    def add_solution(self, estimate: Floats, weights: Floats, multiple: float, reduction: float) -> int:
        """Add the x of storage·x + Σ weight·(x − x_neighbour) = residual. Returns the iterations taken."""
        mailbox, factor = np.zeros(_STRIDE * len(self._threads), np.int64), np.zeros(1)
        work = plain(Work(*self._arrays, estimate, weights, factor))
        return parallel_map(_solve, self._threads, mailbox, self._parts, work, float(multiple), reduction)[0]


@no_refcount
def _solve(thread: int, mailbox: Ints, parts: Ints, work: Work, multiple: float, reduction: float) -> int:
    work = Work(*work)
    if thread:
        _serve(thread, mailbox, parts, work)
        return 0
    # The V-cycle ends at the first level that needs no coarser one.
    last, team = _FINEST, (mailbox, parts, work)
    while _team_pass(team, PREPARE, last, multiple) and last + 1 < len(parts):
        last += 1
    target, previous, iterations = reduction**2 * _team_pass(team, ADVANCE, _FINEST, 0.0), np.inf, 0
    while iterations < _MAX_ITERATIONS:
        iterations += 1
        for level in range(last):
            _team_pass(team, DOWN, level, multiple)
        energy = _team_pass(team, UP, last, multiple)
        for level in range(last - 1, -1, -1):
            _team_pass(team, PROLONG, level, multiple)
            energy = _team_pass(team, UP, level, multiple)
        curvature, previous = _team_pass(team, REDIRECT, _FINEST, energy / previous), energy
        if not (curvature > 0 and energy > 0):
            break
        if _team_pass(team, ADVANCE, _FINEST, energy / curvature) <= target:
            break
    for worker in range(1, parts.shape[1]):
        store_release(mailbox, _STRIDE * worker + _STATE, _DISMISSED)
    return iterations


@inlined
def _serve(thread: int, mailbox: Ints, parts: Ints, work: Work) -> None:
    own, waited = _STRIDE * thread, 0
    while waited < _SPINS:
        state, waited = load_acquire(mailbox, own + _STATE), waited + 1
        if state == _DISMISSED:
            break
        if state == _OFFERED and compare_and_swap(mailbox, own + _STATE, _OFFERED, _TAKEN):
            mailbox[own + _STIFF] = one_pass(mailbox[own + _KIND], parts[mailbox[own + _LEVEL], thread], work)
            store_release(mailbox, own + _STATE, _IDLE)
            waited = 0


@no_refcount
def _team_pass(team: tuple[Ints, Ints, Work], kind: np.int64, level: int, factor: float) -> float:
    """One pass over a level. Returns the stiff cells that it found, or else its sum over the finest level."""
    mailbox, parts, work = team
    sums, work.factor[0], threads, total = work.sums, factor, parts.shape[1], 0.0
    while not parts[level, threads - 1, 1]:
        threads -= 1
    for own in range(_STRIDE, _STRIDE * threads, _STRIDE):
        mailbox[own + _KIND], mailbox[own + _LEVEL] = kind, level
        store_release(mailbox, own + _STATE, _OFFERED)
    for thread in range(threads):
        # On a busy machine a worker may have no core. What it has not begun by now, the leader does.
        own = _STRIDE * thread
        if thread == 0 or compare_and_swap(mailbox, own + _STATE, _OFFERED, _IDLE):
            mailbox[own + _STIFF] = one_pass(kind, parts[level, thread], work)
        while load_acquire(mailbox, own + _STATE) != _IDLE:
            pass
        total += mailbox[own + _STIFF]
    if level == _FINEST and kind >= UP:
        for r in range(parts[0, threads - 1, 1]):
            total += sums[r]
    return total
