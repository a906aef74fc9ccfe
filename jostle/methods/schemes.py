"""The continuum's schemes. To add one, write its class and declare it here."""

import enum
import math
from typing import NamedTuple


class Feature(enum.Enum):
    """What a scenario may ask of a scheme, in the words of the message that refuses it."""

    PHASES = "several phases"
    KINETIC = "the kinetic equation"
    STREAMS = "several groups or a spread"
    INNER_CROWD = "a group that is not from an inflow"
    SPEED_LAW = "a speed law"
    EXITS = "an exit"
    TIMING = "a rate or a delay"
    ZONES = "a zone"
    JOURNEYS = "a waypoint or a quickest route"
    GATES = "an exit's opening times or capacity"
    BUILDING = "a storey or a link"
    DIFFERING = "shares of exits or a distribution of delays"
    VARYING_INFLOW = "an inflow that varies in time"
    HARD_CONGESTION = "epsilon = 0, which needs a pressure that is no function of the density"
    TRAFFIC = "the traffic model"
    CUT_CELLS = "cut cells"
    PAPER_OUTFLOW = "the paper's outflow rule"
    ADDED_TERMS = "a [[term]], or a built-in term of that form"
    MISSING_TERMS = "a model without walking or congestion"


# Only the two solvers themselves take these: not a coupled run, the traffic model or an exact solution.
CHANGED_MODEL = (Feature.ADDED_TERMS, Feature.MISSING_TERMS, Feature.BUILDING, Feature.DIFFERING)


class Scheme(NamedTuple):
    name: str
    code: str  # the address of a class that meets `continuum.schemes.protocol.Discretisation`
    space_order: int
    time_order: int | None  # with Δt ∝ Δx; None if it solves for a steady state, and takes no time steps
    courant_share: float  # of its longest stable step, taken when the user sets none
    cell_bytes: int  # for each open cell, fitted to the peaks of runs with a million cells
    solves: frozenset[Feature]
    traffic_code: str = ""  # in place of `code`, if it solves the traffic model; that is of first order


_PAPERS_FEATURES = frozenset({Feature.STREAMS, Feature.INNER_CROWD, Feature.PAPER_OUTFLOW})

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme(
            "bounded",
            "jostle.continuum.schemes.bounded:BoundedScheme",
            space_order=2,
            time_order=2,
            courant_share=0.9,
            cell_bytes=400,
            solves=frozenset(Feature),
            traffic_code="jostle.continuum.schemes.lagrangian:LagrangianScheme",
        ),
        # Forward Euler is anti-diffusive, so the paper's two are accurate only well inside their limit.
        Scheme(
            "s1",
            "jostle.continuum.schemes.split.scheme:S1",
            space_order=1,
            time_order=1,
            courant_share=0.25,
            cell_bytes=100,
            solves=_PAPERS_FEATURES,
        ),
        Scheme(
            "s2",
            "jostle.continuum.schemes.split.scheme:S2",
            space_order=2,
            time_order=1,
            courant_share=0.25,
            cell_bytes=100,
            solves=_PAPERS_FEATURES,
        ),
        Scheme(
            "steady",
            "jostle.continuum.schemes.steady:SteadyScheme",
            space_order=2,
            time_order=None,
            courant_share=math.inf,
            cell_bytes=2500,
            solves=frozenset({Feature.SPEED_LAW, Feature.EXITS, Feature.CUT_CELLS}),
        ),
    )
}
DEFAULT_SCHEME = "bounded"
