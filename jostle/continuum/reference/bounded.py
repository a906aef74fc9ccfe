"""One step of the scheme `bounded`, where there is no vacuum and no cut cell.

ρ is [phase, y, x] and w is [component, phase, y, x]. A flux is [axis, phase, y, x].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jostle.continuum.reference.box import Box, solved
from jostle.support.arrays import Floats

GAMMA = 1 - 1 / np.sqrt(2)  # of the IMEX pair ARS(2,2,2)
THETA = 1.9  # of the MUSCL limiter


class Model(NamedTuple):
    epsilon: float
    capacity: float
    pressure: Callable[[Floats], Floats]  # P, with P′ = ρφ′
    godunov: Callable[[Floats, Floats], Floats]  # the flux of ρf(ρ), from a donor's density to a receiver's
    free_speed: float | None = None  # under a speed law, where the mobility is |w| over this
    yielding_from: float = 0.95


Flux = Callable[[Box, Model, Floats, Floats], Floats]  # `advective_flux`, or that of two-way flow


def bounded_step(
    box: Box, model: Model, advective: Flux, rho: Floats, w: Floats, dt: float, trend: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """`trend` is ∂ₜA, as the difference of the advective flux from the step before; 0 in the first step."""
    a0 = advective(box, model, rho, w)
    explicit, _ = _positivity_limited(box, rho, GAMMA * a0, GAMMA**2 * dt * trend + 0 * a0, dt)
    mobility, mean = _mobility(box, model, rho, w, dt)
    rho1, w1, c1 = _stage(box, model, rho, w, explicit, GAMMA * mean, mobility, dt)

    # c1 is γC¹ with upwind shares of the phases, and c1_high the same with MUSCL shares.
    total = c1.sum(axis=1, keepdims=True)
    shares = np.array([box.upwind(_shares(mobility * rho1), total[a], a, THETA) for a in box.axes])
    c1_high = total * shares / shares.sum(axis=1, keepdims=True)
    correction = (advective(box, model, rho1, w1) - a0) / (2 * GAMMA) + c1_high / GAMMA - c1
    explicit, factor = _positivity_limited(box, rho, a0, correction, dt)
    refused = ((1 - factor) * c1).sum(axis=1) / np.where(total == 0, 1, total)[:, 0]
    new_rho, low_w, c2 = _stage(
        box, model, rho, w, explicit, (GAMMA + (1 - GAMMA) * refused) * mean, mobility, dt
    )
    new_w = [_zalesak(box, *each, new_rho, explicit, c2, dt) for each in zip(w, low_w, strict=True)]
    return new_rho, np.array(new_w)


def advective_flux(box: Box, model: Model, rho: Floats, w: Floats) -> Floats:
    """A = ρᵢ f(ρ) wᵢ: MUSCL upwinding of each phase, times Godunov's flux over the donor's total density."""
    fluxes = []
    for a in box.axes:
        w_face = box.no_flux((rho * w[a] + box.beside(rho * w[a], a)) / (rho + box.beside(rho, a)), a)
        donor, receiver = (box.upwind(rho.sum(axis=0), way, a, THETA) for way in (w_face, -w_face))
        fluxes.append(w_face * box.upwind(rho, w_face, a, THETA) * model.godunov(donor, receiver) / donor)
    return np.array(fluxes)


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / amounts.sum(axis=0))


def _mobility(box: Box, model: Model, rho: Floats, w: Floats, dt: float) -> tuple[Floats, Floats]:
    """Each phase's μ in each cell, and on each face the mean μ of the side that congestion empties."""
    if model.free_speed is None:
        return np.ones_like(rho), np.ones((len(box.axes), *rho.shape[1:]))
    total, momentum = rho.sum(axis=0), rho * np.linalg.norm(w, axis=0) / model.free_speed
    least = np.clip((total / model.capacity - model.yielding_from) / (1 - model.yielding_from), 0, 1)
    sums, faces, means = np.zeros_like(rho), np.zeros_like(rho), []
    for a in box.axes:
        on_faces, is_open = (
            (momentum + box.beside(momentum, a)) / (rho + box.beside(rho, a)),
            box.no_flux(1 + 0 * rho, a),
        )
        sums += on_faces * is_open + box.lower(on_faces * is_open, a)
        faces += is_open + box.lower(is_open, a)
        flux = -model.epsilon * box.gradient(model.pressure(total), a)
        own = np.maximum(on_faces, box.upwind(least, flux, a))
        mean = (own * box.upwind(_shares(rho), flux, a)).sum(axis=0)
        courant = np.abs(flux) * dt / (box.spacing[a] * box.upwind(total, flux, a))
        means.append(mean / np.maximum(2 * courant * (own.max(axis=0) - mean), 1))
    return np.maximum(sums / faces, least), np.array(means)


def _positivity_limited(
    box: Box, rho: Floats, low: Floats, correction: Floats, dt: float
) -> tuple[Floats, Floats]:
    """low + λ·correction, and λ: the share of the correction that its donor cell can give."""
    spare = rho - dt * np.maximum(-box.inflows(low), 0).sum(axis=0)
    asked = dt * np.maximum(-box.inflows(correction), 0).sum(axis=0)
    of_cell = np.minimum(1, 0.999 * spare / np.maximum(asked, 1e-300))
    factor = np.array([box.upwind(of_cell, correction[a], a) for a in box.axes])
    return low + factor * correction, factor


def _stage(
    box: Box,
    model: Model,
    rho: Floats,
    w: Floats,
    explicit: Floats,
    weight: Floats,
    mobility: Floats,
    dt: float,
) -> tuple[Floats, Floats, Floats]:
    """ρ and w after the explicit flux and `weight` times the implicit C, and each phase's part of that."""
    moved = rho - dt * box.divergence(explicit)

    def congestion(total: Floats) -> Floats:
        pressure = model.pressure(total)
        return np.array([-model.epsilon * weight[a] * box.gradient(pressure, a) for a in box.axes])

    def carried(values: Floats, flux: Floats) -> Floats:
        return np.array([flux[a] * box.upwind(values, flux[a], a) for a in box.axes])

    def implicitly(content: Floats, mass: Floats, flux: Floats) -> Floats:
        """The values that the implicit flux leaves, when it carries each donor's new value."""
        guess = content / mass
        return solved(lambda new: mass * new - content + dt * box.divergence(carried(new, flux)), guess)

    supply, before = moved.sum(axis=0), rho.sum(axis=0)
    total = solved(lambda new: new - supply + dt * box.divergence(congestion(new)), before, model.capacity)

    # Under a speed law, what a cell loses comes from its old masses, up to half of the most mobile one.
    lost = dt * np.maximum(-box.inflows(congestion(total)), 0).sum(axis=0)
    spare = (mobility * moved).sum(axis=0) / (2 * mobility.max(axis=0))
    first = np.minimum(spare / np.maximum(lost, 1e-300), 1) * (model.free_speed is not None)

    def parts(new: Floats) -> Floats:
        leaving = first * _shares(mobility * moved) + (1 - first) * _shares(mobility * new)
        return carried(leaving, congestion(total))

    new_rho = solved(
        lambda new: new - moved + dt * box.divergence(parts(new)), total * _shares(moved), model.capacity
    )
    by_phase = parts(new_rho)
    momenta = [rho * own - dt * box.divergence(carried(own, explicit)) for own in w]
    return new_rho, np.array([implicitly(q, new_rho, by_phase) for q in momenta]), by_phase


def _zalesak(
    box: Box, old: Floats, low: Floats, rho: Floats, explicit: Floats, implicit: Floats, dt: float
) -> Floats:
    """Flux-corrected transport of one component of w, from its upwind value `low` towards second order."""
    antidiffusive = np.array(
        [
            (e + i) * box.upwind((old + low) / 2, e + i, a, THETA)
            - e * box.upwind(old, e, a)
            - i * box.upwind(low, i, a)
            for a, e, i in zip(box.axes, explicit, implicit, strict=True)
        ]
    )
    nearby = np.array([old, low, *box.neighbours(old), *box.neighbours(low)])
    inflows = box.inflows(antidiffusive)
    gains, losses = (dt * np.maximum(sign * inflows, 0).sum(axis=0) + 1e-300 for sign in (1, -1))
    may_gain = np.minimum(1, rho * (nearby.max(axis=0) - low) / gains)
    may_lose = np.minimum(1, rho * (low - nearby.min(axis=0)) / losses)
    limited = [
        flux * np.minimum(box.upwind(may_lose, flux, a), box.upwind(may_gain, -flux, a))
        for a, flux in enumerate(antidiffusive)
    ]
    return np.asarray(low - dt * box.divergence(np.array(limited)) / rho)
