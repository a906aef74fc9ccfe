"""The advective flux of `bounded` under the law of two-way flow, where each phase is a stream of its own."""

from collections.abc import Callable

import numpy as np

from jostle.continuum.reference.bounded import THETA, Model
from jostle.continuum.reference.box import Box
from jostle.support.arrays import Floats


def two_way_flux(
    box: Box,
    model: Model,
    rho: Floats,
    w: Floats,
    *,
    passing: Callable[[Floats], Floats],
    sidestep: float,
    lane_edge: float,
) -> Floats:
    """`passing` is ρh as a function of ρ, and `sidestep` is σ, for people who keep to the right."""
    fluxes = []
    for a in box.axes:
        beyond = box.beside(rho, a)
        w_face = (rho * w + box.beside(rho * w, a)) / (rho + beyond)
        speed = np.linalg.norm(w_face, axis=0)
        heading, n_low, n_up = w_face / speed, rho * speed, beyond * speed
        everyone = (n_low + n_up).sum(axis=0)
        d = speed * (heading - ((n_low + n_up) * heading).sum(axis=1, keepdims=True) / everyone)
        turned = (d[1], -d[0])[a] if len(d) == 2 else 0

        low, up = (box.upwind(rho.sum(axis=0), way * np.ones_like(everyone), a, THETA) for way in (1, -1))
        mean = (passing(low) + passing(up)) / 2
        h, kappa = 2 * mean / (low + up), sidestep * mean / model.capacity
        common = w_face[a] - d[a]
        donor, receiver = np.where(common > 0, low, up), np.where(common > 0, up, low)
        velocity = common * model.godunov(donor, receiver) / donor + h * d[a] + kappa * turned

        opposition = (1 - np.einsum("ci...,cj...->ij...", heading, heading)) / 2
        exchange = (opposition * (n_low[:, None] * n_up - n_up[:, None] * n_low)).sum(axis=1)
        mixing = lane_edge * kappa / box.spacing[a] * exchange / (everyone / 2)
        fluxes.append(box.no_flux(velocity * box.upwind(rho, velocity, a, THETA) + mixing, a))
    return np.array(fluxes)
