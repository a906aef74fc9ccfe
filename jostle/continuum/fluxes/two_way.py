"""The flux of two-way flow: passing, stepping aside and mixing. `laws.two_way` states the law.

On a face, a phase's velocity has three parts. Its common part w − s(e − ē) takes Godunov's factor, as all of
w does in one-way flow. The parts s h (e − ē) and s κ R(e − ē) take h and κ from the mean of ρh on the two
sides. Those are the same for every phase, so that these parts cancel in the total flux where streams cross.
The phase's density is then upwinded by the sum. Mixing is an exchange between the two cells:

    −(ℓκ/Δx) Σⱼ ½(1 − e·eⱼ) (n_upper nⱼ_lower − n_lower nⱼ_upper) / Σⱼ nⱼ,    n = ρs.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.fluxes.godunov import FaceStates, empty_states, solve_riemann_problems
from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.mesh.spans import LONGEST_SPAN, FaceSpan, face_span, holds
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.two_way import TwoWayLaw
from jostle.laws.vacuum import IDLE, TRACE, VACUUM
from jostle.support.arrays import Floats, Index, Ints, Mask
from jostle.support.compiled import compiled, no_refcount, unaliased
from jostle.support.tables import look_up

# Scratch rows for one span lie at fixed distances, so that the compiler sees that they do not overlap.
_ROWS = np.arange(11, dtype=np.uint64) * np.uint64(LONGEST_SPAN)
# Of a stream: its heading e, and its n = ρs in the two cells.
_EX, _EY, _BELOW, _ABOVE, _STREAM = _ROWS[:5]
# Of all streams: Σn and Σne in each cell, how many there are, and what the laws give.
_N_BELOW, _X_BELOW, _Y_BELOW, _N_ALL, _X_ALL, _Y_ALL, _COUNT, _PASSING, _KAPPA, _MIXING, _END = _ROWS
_SPEED, _X, _Y = range(3)


class Walkers(NamedTuple):
    stream: Ints  # [phase], or −1 for none
    is_walking: Mask  # [phase]
    headings: Floats  # [phase, 3, face]: s, and s times the w of its stream
    rates: Floats  # [phase, face]
    density: Floats  # [phase, node]
    total: Floats
    scale: Floats  # [face]: its aperture over the distance across it
    per_spacing: Floats  # [axis]
    cells: np.uint64  # the nodes from here on are ghosts
    dt: float
    keeps_one_way: bool  # whether `out` holds the transfers of the faces with one stream already


@no_refcount
def fill_headings(way: Floats, factor: float, offset: Floats, shares: Floats, out: Floats) -> None:
    """Of a phase whose w is `factor` times `way` [face, 2], and its stream's w plus `offset`."""
    has_zones = len(shares) > 1
    for face in range(len(way)):
        wx, wy = factor * way[face, 0], factor * way[face, 1]
        x, y, speed = wx - offset[0], wy - offset[1], np.sqrt(wx * wx + wy * wy)
        speed = speed * shares[face * has_zones] if x * x + y * y > VACUUM * speed * speed else 0.0
        out[_SPEED, face], out[_X, face], out[_Y, face] = speed, speed * x, speed * y


@compiled
def two_way_flux(table: Ints, speed_law: SpeedLaw, law: TwoWayLaw, walkers: Walkers, out: Floats) -> None:
    # The last stream stands for none.
    streams = walkers[0].max() + 2
    scratch = np.zeros(streams * int(_STREAM)), np.zeros(int(_END)), np.full((2, streams), -1)
    _two_way_flux(table, speed_law, law, walkers, empty_states(), *scratch, out)


@unaliased
def _two_way_flux(
    table: Ints,
    speed_law: SpeedLaw,
    law: TwoWayLaw,
    walkers: Walkers,
    states: FaceStates,
    by_stream: Floats,
    of_all: Floats,
    met: Ints,
    out: Floats,
) -> None:
    """`met` holds the last span in which each stream was, and those of the present span."""
    speed_law, law, walkers = SpeedLaw(*speed_law), TwoWayLaw(*law), Walkers(*walkers)
    for r in range(len(table)):
        span, count = face_span(table, r), 0
        for phase in range(len(out)):
            stream = walkers.stream[phase]
            if stream >= 0 and walkers.is_walking[phase] and holds(table, r, phase):
                is_first = met[0, stream] != r
                met[0, stream], met[1, count] = r, stream
                count += is_first
                _add_to_stream(span, walkers, phase, is_first, by_stream, np.uint64(stream) * _STREAM)
        for index in range(count):
            _add_to_all(span.length, by_stream, np.uint64(met[1, index]) * _STREAM, index == 0, law, of_all)
        solve_riemann_problems(span, speed_law, walkers.total, states)
        _apply_laws(span, law, states, bool(max(span.lower.node, span.upper.node) < walkers.cells), of_all)
        for phase in range(len(out)):
            if holds(table, r, phase):
                row = walkers.stream[phase] % met.shape[1]
                _transfers(span, walkers, phase, by_stream, np.uint64(row) * _STREAM, of_all, states, out)


@unaliased
def _add_to_stream(
    span: FaceSpan, walkers: Walkers, phase: int, is_first: bool, own: Floats, at: Index
) -> None:
    density, headings = walkers.density[phase], walkers.headings[phase]
    for k in range(span.length):
        face, low, up = span.first + k, density[span.lower.node + k], density[span.upper.node + k]
        x, y, below, above = own[at + _EX + k], own[at + _EY + k], own[at + _BELOW + k], own[at + _ABOVE + k]
        own[at + _EX + k] = (0.0 if is_first else x) + (low + up + TRACE) * headings[_X, face]
        own[at + _EY + k] = (0.0 if is_first else y) + (low + up + TRACE) * headings[_Y, face]
        own[at + _BELOW + k] = (0.0 if is_first else below) + low * headings[_SPEED, face]
        own[at + _ABOVE + k] = (0.0 if is_first else above) + up * headings[_SPEED, face]


@unaliased
def _add_to_all(length: Index, own: Floats, at: Index, is_first: bool, law: TwoWayLaw, sums: Floats) -> None:
    """Makes the stream's heading a unit vector."""
    kept = 0.0 if is_first else 1.0
    for k in range(length):
        x, y, below = own[at + _EX + k], own[at + _EY + k], own[at + _BELOW + k]
        per_length, here = 1 / max(np.sqrt(x * x + y * y), 1e-300), below + own[at + _ABOVE + k]
        own[at + _EX + k] = x = x * per_length
        own[at + _EY + k] = y = y * per_length
        sums[_N_BELOW + k], sums[_N_ALL + k] = (
            kept * sums[_N_BELOW + k] + below,
            kept * sums[_N_ALL + k] + here,
        )
        sums[_X_BELOW + k] = kept * sums[_X_BELOW + k] + below * x
        sums[_Y_BELOW + k] = kept * sums[_Y_BELOW + k] + below * y
        sums[_X_ALL + k], sums[_Y_ALL + k] = (
            kept * sums[_X_ALL + k] + here * x,
            kept * sums[_Y_ALL + k] + here * y,
        )
        sums[_COUNT + k] = kept * sums[_COUNT + k] + (1.0 if here > IDLE * law.capacity else 0.0)


@unaliased
def _apply_laws(span: FaceSpan, law: TwoWayLaw, states: FaceStates, is_inner: bool, found: Floats) -> None:
    """At the total density on either side. Σne becomes ē, and the count 1 where streams meet and else 0."""
    per_capacity, edge = 1 / law.capacity, 2 * law.lane_edge * is_inner
    for k in range(span.length):
        low, up = states.low[k], states.up[k]
        flux = low * look_up(law.passing, low * per_capacity) + up * look_up(law.passing, up * per_capacity)
        found[_PASSING + k] = flux
    for k in range(span.length):
        low, up, flux = states.low[k], states.up[k], found[_PASSING + k]
        meets = found[_COUNT + k] > 1
        per_all = 1 / found[_N_ALL + k] if meets else 0.0
        found[_COUNT + k] = 1.0 if meets else 0.0
        found[_X_ALL + k], found[_Y_ALL + k] = found[_X_ALL + k] * per_all, found[_Y_ALL + k] * per_all
        found[_PASSING + k] = min(flux / max(low + up, TRACE), 1.0)
        found[_KAPPA + k] = kappa = 0.5 * law.sidestep * per_capacity * flux
        found[_MIXING + k] = edge * abs(kappa) * per_all


@unaliased
def _transfers(
    span: FaceSpan,
    walkers: Walkers,
    phase: int,
    own: Floats,
    at: Index,
    found: Floats,
    states: FaceStates,
    out: Floats,
) -> None:
    density, speeds, rates = walkers.density[phase], walkers.headings[phase, _SPEED], walkers.rates[phase]
    dt, per_spacing, is_y = (
        walkers.dt * walkers.is_walking[phase],
        walkers.per_spacing[span.axis],
        span.axis > 0,
    )
    for k in range(span.length if dt else np.uint64(0)):
        face, low, up = span.first + k, density[span.lower.node + k], density[span.upper.node + k]
        ex, ey, mean_x, mean_y = own[at + _EX + k], own[at + _EY + k], found[_X_ALL + k], found[_Y_ALL + k]
        below = max(found[_N_BELOW + k] - ex * found[_X_BELOW + k] - ey * found[_Y_BELOW + k], 0.0) / 2
        above = max(found[_N_ALL + k] * (1 - ex * mean_x - ey * mean_y) - 2 * below, 0.0) / 2
        pace = speeds[face] * walkers.scale[face] * found[_COUNT + k]
        dx, dy = pace * (ex - mean_x), pace * (ey - mean_y)
        ahead, aside = dy if is_y else dx, -dx if is_y else dy
        common, upwards, downwards = rates[face] - ahead, states.upwards[k], states.downwards[k]
        rate = common * (upwards if common > 0 else downwards) + found[_PASSING + k] * ahead
        rate += found[_KAPPA + k] * aside
        rises = muscl_increment_at(span.lower, density, k), muscl_increment_at(span.upper, density, k)
        moved = upwind_flux(dt * rate, low, rises[0], up, rises[1])
        moved += dt * found[_MIXING + k] * pace * per_spacing * (low * above - up * below)
        one_way = out[phase, face]
        out[phase, face] = one_way if walkers.keeps_one_way & (found[_COUNT + k] == 0) else moved
    for k in range(np.uint64(0) if dt else span.length):
        out[phase, span.first + k] = 0.0
