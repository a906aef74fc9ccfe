"""What the stages of a sweep share: its constants, the shape of a bundle, and the work arrays by name.

Every work array runs over the slots of one bundle, as `mesh.bundles` lays them out. Face k lies above slot k.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.implicit.newton import Iterate
from jostle.support.arrays import Floats, Index, Ints
from jostle.support.compiled import plain


class Rule(NamedTuple):
    theta: float  # of the MUSCL limiter: 0 for S1, and 1 for S2
    capacity: float
    vacuum: float  # below this density w = q/ρ is taken as 0, and the outflow's ratios with it
    extrapolates: bool  # whether the outflow is the paper's
    max_iterations: int  # 0 leaves out the implicit solve, and only reads the fluxes
    step_ratio: float  # Δt/Δx
    conductance: float  # εΔt/Δx²
    growth: float  # of Δt since the last step


class Lines(NamedTuple):
    length: int
    stride: Index  # from a cell to the next on its line, and so the slot of the first cell
    end: Index  # the slot after the last
    ends: Ints


class Fields(NamedTuple):
    """Over the whole mesh's nodes."""

    density: Floats
    desired: Floats  # [component, node]
    crowding: Floats


class CellValues(NamedTuple):
    density: Floats  # ρⁿ
    desired: Floats  # one component of w
    momentum: Floats  # the same of q = ρw
    increments: Floats  # MUSCL's, from the centre to the upper face
    advected: Floats  # ρⁿ − Δt ∂ₓF, the right side of the implicit equation
    new_density: Floats  # ρⁿ⁺¹


class FaceValues(NamedTuple):
    courant: Floats  # wΔt/Δx
    conductance: Floats  # εΔt/Δx², or 0 at a wall or an outflow
    weights: Floats  # that times the mean of ρⁿ
    drift: Floats  # −εΔt ∂ₓφ/Δx
    flux: Floats  # of ρ or of q, times Δt/Δx


class System(NamedTuple):
    """Newton's tridiagonal system."""

    storage: Floats  # the diagonal, less the couplings
    below: Floats  # the couplings
    above: Floats
    residual: Floats
    supply: Floats  # `advected`, and what the paper's outflow gives back
    volume: Floats  # 1 throughout
    scratch: Floats  # [3, slot]


class Workspace(NamedTuple):
    """Of one thread."""

    cells: CellValues
    faces: FaceValues
    iterate: Iterate
    system: System


def new_workspace(slots: int) -> Workspace:
    """Of `plain` tuples throughout."""
    kinds = (CellValues, FaceValues, Iterate)
    # Rows of one block, padded so that they do not all fall on the same sets of the cache.
    cells, faces, iterate, rows = (np.zeros((n, slots + 8)) for n in (*(len(k._fields) for k in kinds), 9))
    system = System._make([*rows[:-3], rows[-3:]])
    system.volume[:] = 1
    records = plain(CellValues(*cells)), plain(FaceValues(*faces)), plain(Iterate(*iterate)), plain(system)
    return plain(Workspace(*records))
