"""Explicit upwind transport with limited slopes."""

from typing import Any

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.runs import cell_run, face_run, gain_of

# The steepness θ of the generalised minmod limiter. At 2, the monotonised-central limiter, a cell
# could empty itself exactly, and rounding would then decide the sign of its density.
FLAT, MINMOD, STEEP = 0.0, 1.0, 1.9
# Less than this stays where it is, before its products underflow. No mass is dropped.
TRACE = 1e-60
# A cell keeps a little of what it could give, so that rounding cannot take it below 0.
AFFORDABLE = 0.999

# (a, b, c) stands for the committed transfers a·walked and the extra ones b·walked + c·other.
Blend = tuple[float, float, float]


@inlined
def half_slope(below: float, here: float, above: float, steepness: float) -> float:
    """The change from the centre of a cell to its upper face."""
    back, ahead = steepness * (here - below), steepness * (above - here)
    central = 0.5 * (above - below)
    rising = max(min(min(back, ahead), central), 0.0)
    falling = min(max(max(back, ahead), central), 0.0)
    return 0.5 * (rising + falling)


@inlined
def slope_at(node: Any, values: Floats, k: int) -> float:
    """For one side of a `FaceRun`."""
    return half_slope(values[node[0] + k], values[node[1] + k], values[node[2] + k], STEEP)


@inlined
def upwind(courant: float, low: float, low_slope: float, up: float, up_slope: float) -> float:
    here, change = (low, low_slope) if courant > 0 else (up, -up_slope)
    return courant * (here + change) if abs(here) > TRACE else 0.0


@compiled
def face_speeds(
    table: Ints, cells: int, density: Floats, velocity: Floats, scale: Floats, out: Floats
) -> None:
    """w across each face, times `scale`. Weighting by mass keeps a nearly empty cell from holding back a full
    one. An inflow's ghost has its own way.
    """
    for r in range(len(table)):
        run = face_run(table, r)
        lower, upper, axis = run.lower[1], run.upper[1], run.axis
        for k in range(run.length):
            low, up = density[lower + k], density[upper + k]
            share = (up + TRACE) / (low + up + 2 * TRACE)
            share = 1.0 * (low <= 0) if lower >= cells else 1.0 * (up > 0) if upper >= cells else share
            speed = velocity[axis, lower + k] + share * (
                velocity[axis, upper + k] - velocity[axis, lower + k]
            )
            out[run.first + k] = speed * scale[run.first + k]


@compiled
def walk(table: Ints, densities: Floats, rates: Floats, durations: Floats, walked: Floats) -> None:
    """The upwind transfers of each phase, given the share of a cell that crosses each face in unit time."""
    for phase in range(len(densities)):
        density, rate, out, dt = densities[phase], rates[phase], walked[phase], durations[phase]
        for r in range(len(table)):
            run = face_run(table, r)
            for k in range(run.length):
                low, up = density[run.lower[1] + k], density[run.upper[1] + k]
                low_slope, up_slope = slope_at(run.lower, density, k), slope_at(run.upper, density, k)
                out[run.first + k] = upwind(dt * rate[run.first + k], low, low_slope, up, up_slope)


@compiled
def move(
    table: Ints, densities: Floats, volume: Floats, transfers: Floats, moved: Floats, total: Floats
) -> int:
    """Each phase's mass after the transfers, and their sum. Returns how many masses fall below 0."""
    negative = 0
    for phase in range(len(densities)):
        density, own, out = densities[phase], transfers[phase], moved[phase]
        for r in range(len(table)):
            run = cell_run(table, r)
            for k in range(run.length):
                cell = run.first + k
                out[cell] = mass = density[cell] * volume[cell] + gain_of(run, own, k)
                total[cell] = mass + total[cell] if phase else mass
                negative += not mass >= 0
    return negative


@compiled
def affordable_shares(
    table: Ints,
    densities: Floats,
    volume: Floats,
    walks: Floats,
    others: Floats,
    blend: Blend,
    shares: Floats,
) -> None:
    """The share of its extra transfers that each cell can give of its own mass, after the committed ones."""
    for phase in range(len(densities)):
        density, walked, other, share = densities[phase], walks[phase], others[phase], shares[phase]
        for r in range(len(table)):
            run = cell_run(table, r)
            for k in range(run.length):
                spare, asked = density[run.first + k] * volume[run.first + k], 0.0
                for direction in range(4):
                    face, inward = run.face[direction] + k, run.inward[direction]
                    spare += min(inward * blend[0] * walked[face], 0.0)
                    asked -= min(inward * (blend[1] * walked[face] + blend[2] * other[face]), 0.0)
                spare = AFFORDABLE * spare if spare > TRACE else 0.0
                share[run.first + k] = spare / asked if asked > spare else 1.0


@compiled
def add_affordable(
    table: Ints, walks: Floats, others: Floats, blend: Blend, shares: Floats, sums: Floats, taken: Floats
) -> None:
    """The committed transfers plus their donor's share of the extra ones, and that share."""
    for phase in range(len(walks)):
        walked, other, share = walks[phase], others[phase], shares[phase]
        for r in range(len(table)):
            run = face_run(table, r)
            for k in range(run.length):
                face = run.first + k
                extra = blend[1] * walked[face] + blend[2] * other[face]
                low, up = share[run.lower[1] + k], share[run.upper[1] + k]
                taken[phase, face] = afforded = low if extra > 0 else up if extra < 0 else 1.0
                sums[phase, face] = blend[0] * walked[face] + afforded * extra
