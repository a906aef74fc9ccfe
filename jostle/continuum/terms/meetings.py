"""Which spans of faces hold more than one stream, and so need the flux of two-way flow."""

import numpy as np

from jostle.continuum.mesh.spans import PHASES, Spans, bit_of
from jostle.continuum.state import Phase
from jostle.problem.problem import Problem
from jostle.support.arrays import Ints, Mask
from jostle.support.compiled import compiled


def streams_of(problem: Problem, phases: list[Phase]) -> Ints:
    """[phase], or −1 for one that is in no stream. Those who wait are in none, however they shuffle."""
    if problem.two_way is None or problem.finite_volumes.is_one_fluid:
        return np.full(len(phases), -1)
    legs = [phase.leg for phase in phases]
    stands = [phase.route is not None and not problem.legs[phase.leg].walks for phase in phases]
    return np.where(stands, -1, problem.two_way.streams[legs])


class Meetings:
    def __init__(self, streams: Ints) -> None:
        self._streams, self._has_streams = streams, bool(streams.max() >= 0)
        self._key: tuple[Spans, bytes] | None = None

    def split(self, faces: Spans, is_walking: Mask) -> tuple[Spans, Spans | None]:
        """The spans with at most one stream, and the others if there are any."""
        if not self._has_streams:
            return faces, None
        if (key := (faces, is_walking.tobytes())) != self._key:
            meet = _meet(faces.table, np.where(is_walking, self._streams, -1))
            self._key, self._parts = key, (faces.only(~meet), faces.only(meet) if meet.any() else None)
        return self._parts


@compiled
def _meet(table: Ints, streams: Ints) -> Mask:
    members = np.zeros(max(streams.max() + 1, 0), np.uint64)
    for phase in range(len(streams)):
        if streams[phase] >= 0:
            members[streams[phase]] |= bit_of(phase)
    meet = np.empty(len(table), np.bool_)
    for r in range(len(table)):
        count = 0
        for own in members:
            count += (table[r, PHASES] & own) != 0
        meet[r] = count > 1
    return meet
