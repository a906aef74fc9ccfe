"""The terms that are given by formulas, gathered by the way in which they act."""

from typing import NamedTuple

import numpy as np

from jostle.geometry.floor import Floor
from jostle.laws.pointwise import FieldSum, VectorField
from jostle.laws.potential import PairPotential
from jostle.scenario import Term
from jostle.support.arrays import Floats, Mask

# A term that varies in time is followed in at least this many steps.
_LEAST_STEPS = 200


class AddedTerms(NamedTuple):
    names: list[str]
    drifts: dict[int, FieldSum]  # by group
    accelerations: dict[int, FieldSum]
    diffusion: Floats  # [group]: D
    potentials: list[tuple[Mask, PairPotential]]  # each with the groups that feel it
    longest_step: float
    jumping: list[str]  # the names of those whose formulas are discontinuous


def added_terms_of(terms: dict[str, Term], groups: list[str], floor: Floor, duration: float) -> AddedTerms:
    acts = {name: np.isin(groups, term.groups or groups) for name, term in terms.items()}

    def sums(kind: str) -> dict[int, FieldSum]:
        fields = {name: VectorField(parts) for name, term in terms.items() if (parts := getattr(term, kind))}
        own = ({name: fields[name] for name in fields if acts[name][k]} for k in range(len(groups)))
        size = float(floor.lengths.max())
        return {k: FieldSum(kind, each, floor.dimension, size) for k, each in enumerate(own) if each}

    drifts, accelerations = sums("drift"), sums("acceleration")
    varies = any("t" in each.uses for each in (*drifts.values(), *accelerations.values()))
    return AddedTerms(
        [*terms],
        drifts,
        accelerations,
        sum((acts[name] * (term.diffusion or 0.0) for name, term in terms.items()), np.zeros(len(groups))),
        [
            (acts[name], PairPotential(term.potential, floor.lengths, floor.periods))
            for name, term in terms.items()
            if term.potential
        ],
        duration / _LEAST_STEPS if varies else np.inf,
        sorted({name for each in (*drifts.values(), *accelerations.values()) for name in each.jumping}),
    )
