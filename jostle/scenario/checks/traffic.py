"""What the traffic model asks of a scenario."""

from collections.abc import Sequence

import numpy as np

from jostle.methods.schemes import CHANGED_MODEL, Feature
from jostle.scenario.sampled_group import SampledGroup, density_where_present
from jostle.scenario.tables.domain import Domain
from jostle.scenario.tables.model import Model
from jostle.support.errors import refuse

_UNKNOWN = (
    Feature.KINETIC,
    Feature.SPEED_LAW,
    Feature.EXITS,
    Feature.TIMING,
    Feature.ZONES,
    Feature.VARYING_INFLOW,
    Feature.PAPER_OUTFLOW,
    *CHANGED_MODEL,
)


def check_traffic(
    crowds: Sequence[SampledGroup], model: Model, domain: Domain, features: frozenset[Feature]
) -> None:
    def unless(holds: bool, remedy: str) -> None:
        if not holds:
            raise refuse("model.equations", model.equations, remedy)

    unless(domain.dimension == 1, "the traffic model is one-dimensional; leave out domain.y")
    unknown = ", nor ".join(feature.value for feature in _UNKNOWN if feature in features)
    unless(not unknown, f"the traffic model does not know {unknown}")
    for crowd in crowds:
        unless(crowd.inflow in (None, "left"), "cars look to the right, so they can enter only on the left")
        is_density = crowd.positions is None and not any(crowd.spread)
        unless(is_density, f"give '{crowd.name}' a density and a velocity, with no positions or spread")
        points = crowd.sample_points
        present = np.sum([density_where_present(other, crowd.inflow, points) > 0 for other in crowds], axis=0)
        unless(present.max() <= 1, f"cars do not overtake, so '{crowd.name}' may not overlap another group")
        if not (domain.periodic or "left" in domain.outflow):
            _check_forwards(crowd, model)


def _check_forwards(crowd: SampledGroup, model: Model) -> None:
    """A car sees only what is ahead, so nothing could stop one that reverses into a wall."""
    points, density = crowd.sample_points, crowd.density(crowd.sample_points)
    desired = crowd.velocity(points)[:, 0]
    offset = model.epsilon * (model.phi(density) - model.phi(0.0)) if model.epsilon else 0.0
    speeds = np.where(density > 0, desired - offset, 0)
    if speeds.min() < -1e-9 * np.abs(desired).max():
        remedy = (
            f"u = w − εφ(ρ) is {speeds.min():.3g} at {crowd.place(points[speeds.argmin()])}, so cars would "
            "reverse through the left side; raise it, or make that side an outflow or periodic"
        )
        raise refuse(f"{crowd.key}.velocity", None, remedy)
