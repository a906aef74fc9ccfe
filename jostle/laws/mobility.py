"""The mobility μ, by which a speed law scales congestion: u = f(ρ) w − μ ε∇φ(ρ).

    μ = max(|w|/(the free speed), clamp((ρ/ρ_max − y)/(1 − y))).

So whoever walks half as fast does everything in twice the time, and whoever stands does not drift. Only in a
crush, from the share y of capacity on, do they give way, which keeps the density below capacity.
"""

from jostle.support.compiled import inlined

# It keeps the equations regular, and moves nobody.
LEAST_MOBILITY = 1e-9


@inlined
def yielding(share_of_capacity: float, yielding_from: float) -> float:
    """The least μ at this density."""
    return min(max((share_of_capacity - yielding_from) * (1 / (1 - yielding_from)), LEAST_MOBILITY), 1.0)
