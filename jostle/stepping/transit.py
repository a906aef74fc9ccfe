"""Those who are within links. Both solvers put parcels in, and take them out at the far end.

A parcel moves at the link's speed for its present density. At the far end it joins a queue, which leaves in
the order of its arrival.
"""

import numpy as np

from jostle.problem.links import SKIPPED, Links
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints

_PARCEL = np.dtype(
    [(name, np.int64) for name in ("passage", "group", "label")]
    # `left` goes on falling in the queue, which keeps its order.
    + [(name, float) for name in ("mass", "speed", "starts_at", "left")]
)
_AT_THE_END = 1e-9


def transit_of(problem: Problem) -> "Transit | None":
    return Transit(problem.links, len(problem.crowds), problem.schedule.start) if problem.links else None


class Transit:
    carried = ("_parcels", "_time", "boarded")

    def __init__(self, links: Links, groups: int, time: float) -> None:
        self._links, self._groups, self._time = links, groups, time
        self._parcels = np.zeros(0, _PARCEL)
        self.boarded = np.zeros(2 * len(links))  # [passage]: the mass that has stepped on so far

    @property
    def _parcels(self) -> Floats:
        """Newcomers are joined on all at once, or the cost would grow as the square of the links."""
        if len(self._batches) > 1:
            # As bytes, since NumPy copies records field by field.
            self._parcels = np.concatenate([batch.view(np.uint8) for batch in self._batches]).view(_PARCEL)
        return self._batches[0]

    @_parcels.setter
    def _parcels(self, parcels: Floats) -> None:
        self._batches = [parcels]

    def _drop_empty(self) -> None:
        self._parcels = self._parcels.take(np.flatnonzero(self._parcels["mass"] > 0))

    def board(
        self, passage: int, group: Ints, label: Ints, mass: Floats, speed: Floats, late: float = 0.0
    ) -> None:
        """`label` is the solver's own, and `speed` that on the level. They came `late` seconds ago."""
        new = np.zeros(len(mass), _PARCEL)
        new["passage"], new["group"], new["label"], new["mass"], new["speed"] = (
            passage,
            group,
            label,
            mass,
            speed,
        )
        new["starts_at"], new["left"] = self._time - late + SKIPPED / speed, self._links.length[passage]
        self._batches.append(new)
        self.boarded[passage] += mass.sum()

    def advance(self, time: float) -> None:
        parcels = self._parcels
        parcels["left"] -= self._speeds() * np.clip(time - parcels["starts_at"], 0, time - self._time)
        self._time = time

    def _speeds(self) -> Floats:
        parcels = self._parcels
        held = self._by_link(parcels["mass"] * (parcels["starts_at"] <= self._time))
        return self._links.speeds(parcels["passage"], parcels["speed"], held)

    def _by_link(self, mass: Floats) -> Floats:
        return np.bincount(self._parcels["passage"] // 2, mass, len(self._links)).astype(float)

    def _have_arrived(self) -> Ints:
        parcels = self._parcels
        return np.flatnonzero(
            (parcels["left"] <= _AT_THE_END) & (parcels["starts_at"] <= self._time + _AT_THE_END)
        )

    def next_arrival(self) -> float:
        """When another one reaches the far end, at the present speeds."""
        parcels = self._parcels
        times = np.maximum(parcels["starts_at"], self._time) + np.maximum(parcels["left"], 0) / self._speeds()
        return float(np.delete(times, self._have_arrived()).min(initial=np.inf))

    @property
    def held(self) -> Floats:
        """[link]"""
        return self._by_link(self._parcels["mass"])

    @property
    def by_group(self) -> Floats:
        """[link, group]"""
        parcels, size = self._parcels, len(self._links) * self._groups
        slots = parcels["passage"] // 2 * self._groups + parcels["group"]
        return np.bincount(slots, parcels["mass"], size).astype(float).reshape(-1, self._groups)

    @property
    def queued(self) -> Floats:
        """[passage]: the mass that waits at the far end."""
        waiting = self._parcels.take(self._have_arrived())
        return np.bincount(waiting["passage"], waiting["mass"], len(self.boarded)).astype(float)

    def queues(self) -> dict[int, tuple[Ints, Ints, Floats]]:
        """By passage: the rows, labels and masses of its queue, from the front."""
        parcels, rows = self._parcels, self._have_arrived()
        rows = rows[np.lexsort((parcels["left"][rows], parcels["passage"][rows]))]
        passages, first = np.unique(parcels["passage"][rows], return_index=True)
        pairs = zip(passages.tolist(), np.split(rows, first[1:]), strict=False)
        return {passage: (own, parcels["label"][own], parcels["mass"][own]) for passage, own in pairs}

    def consolidate(self, grain: float) -> None:
        """Join the parcels of one label within each `grain` of a queue's mass, whose order means nothing."""
        parcels = self._parcels
        for rows, labels, mass in self.queues().values():
            place = (np.cumsum(mass) / grain).astype(int)
            _, first, joined = np.unique(place * (labels.max() + 1) + labels, True, True)
            parcels["mass"][rows] = 0
            parcels["mass"][rows[first]] = np.bincount(joined, mass)
        self._drop_empty()

    def alight(self, rows: Ints, mass: Floats) -> None:
        """Take these masses from those rows of `queues`, which then no longer hold."""
        self._parcels["mass"][rows] -= mass
        self._drop_empty()
