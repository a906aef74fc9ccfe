"""The terms of the velocity. To add one, write its file and declare it here; docs/model.md states them all.

A solver adds up the terms that have a form for it, in the order of this table. A term with no form changes
how the one that it is `part_of` is evaluated, which asks `Terms.has` for it.
"""

import enum
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple


class Kind(enum.Enum):
    MODEL = "model term"  # belongs to the equations, so both solvers have it
    CORRECTION = "correction"  # belongs to one discretisation, and vanishes under refinement
    LIMIT = "limit"  # a model term that has a key of its own, and imposes what it sets
    ADDED = "added"  # a way in which a [[term]] acts


class Constant(NamedTuple):
    name: str
    value: float
    origin: Literal["derived", "fitted", "chosen"] = "chosen"


class Term(NamedTuple):
    """Code is given by its address, so that declaring it imports nothing."""

    name: str
    kind: Kind
    formula: str
    constants: tuple[Constant, ...] = ()
    needs: tuple[Literal["density", "gradient", "neighbours"], ...] = ()
    # The step that it allows is about Δx if hyperbolic, and Δx² if parabolic. The continuum solves for a
    # singular term implicitly.
    stiffness: Literal["none", "hyperbolic", "parabolic", "singular"] = "none"
    particles: str = ""  # a subclass of `particles.terms.form.Form`
    continuum: str = ""  # a subclass of `continuum.terms.form.Form`
    statement: str = ""  # plain NumPy; if there is a form for particles, the one that the KD-tree runs
    part_of: str = ""
    # In place of the three forms: a function of the [model] and these constants, which returns the keys of a
    # [[term]], or None where it does not act. Both solvers run that as they do a user's.
    table: str = ""


def _chosen(**values: float) -> tuple[Constant, ...]:
    return tuple(Constant(*each) for each in values.items())


_DECLARED = (
    Term(
        "walking",
        Kind.MODEL,
        "f(ρ) w",
        needs=("density", "gradient"),
        stiffness="hyperbolic",
        particles="jostle.particles.terms.walking:Walking",
        continuum="jostle.continuum.terms.walking:Walking",
        statement="jostle.particles.reference.terms:Walking",
    ),
    Term(
        "steering",
        Kind.MODEL,
        "w = s e, with e turned from the route towards a lower perceived density",
        _chosen(
            widening_from=1 / 7,
            widening_over=3 / 7,
            least_cosine=0.174,
            closing_from=0.5,
            closing_over=0.366,
            strength=3.0,
            sharpest_turn=2.0,
            jamb_slope=3.0,
            jamb_room=4.0,
        ),
        needs=("density", "gradient"),
        statement="jostle.routing.reference:steered",
        part_of="walking",
    ),
    Term(
        "making-room",
        Kind.MODEL,
        "w = −s g(c) min(aσ|∇c|, 1) ∇c/|∇c|, for those who wait",
        _chosen(urge_from=0.25, urge_over=0.25, strength=3.0),
        needs=("density", "gradient"),
        statement="jostle.routing.steering:making_room",
        part_of="walking",
    ),
    Term(
        "counterflow",
        Kind.MODEL,
        "s (h − f)(e − ē) + s κ R(e − ē) + u_mix",
        needs=("density", "neighbours"),
        stiffness="parabolic",
        particles="jostle.particles.terms.counterflow:Counterflow",
        continuum="jostle.continuum.terms.counterflow:Counterflow",
        statement="jostle.particles.reference.terms:Counterflow",
    ),
    Term(
        "shifting",
        Kind.CORRECTION,
        "b|f W| Σⱼ (1 − r/h)⁺ (Xₖ − Xⱼ)/r, over neighbours and wall images",
        _chosen(strength=1.0, widest_spacing=1 / 1.5),
        needs=("density", "neighbours"),
        stiffness="hyperbolic",
        particles="jostle.particles.terms.shifting:Shifting",
        statement="jostle.particles.reference.terms:Shifting",
    ),
    Term(
        "congestion",
        Kind.MODEL,
        "−μ ε∇φ(ρ)",
        _chosen(yielding_from=0.95),
        needs=("density", "neighbours"),
        stiffness="singular",
        particles="jostle.particles.terms.congestion:Congestion",
        continuum="jostle.continuum.implicit.solver:congestion_flux",
        statement="jostle.particles.reference.terms:Congestion",
    ),
    Term(
        "empty-waypoint",
        Kind.CORRECTION,
        "the nearest to an empty waypoint keeps the share min(1, max(ρf)/ρ) of its speed",
        needs=("density",),
        particles="jostle.particles.terms.empty_waypoint:EmptyWaypoint",
        statement="jostle.particles.terms.empty_waypoint:EmptyWaypoint",
    ),
    Term(
        "door_limit",
        Kind.LIMIT,
        "the terms so far, scaled so that a door or a zone's edge passes at most max(ρf) s a metre",
        _chosen(reach=0.5),
        particles="jostle.particles.terms.door_limit:DoorLimit",
        continuum="jostle.continuum.terms.door_limit:DoorLimit",
        statement="jostle.particles.terms.door_limit:DoorLimit",
    ),
    Term(
        "drift",
        Kind.ADDED,
        "b(x, t, ρ, ∇ρ, w)",
        needs=("density", "gradient"),
        stiffness="parabolic",
        particles="jostle.particles.terms.added:Drift",
        continuum="jostle.continuum.terms.drift:Drift",
        statement="jostle.particles.terms.added:Drift",
    ),
    Term(
        "potential",
        Kind.ADDED,
        "−∇(U∗ρ)",
        needs=("neighbours",),
        stiffness="parabolic",
        particles="jostle.particles.terms.potential:Potential",
        continuum="jostle.continuum.terms.potential:Potential",
        statement="jostle.particles.reference.terms:Potential",
    ),
    Term(
        "diffusion",
        Kind.ADDED,
        "√(2D) dB, or DΔρ",
        stiffness="parabolic",
        particles="jostle.particles.terms.added:Diffusion",
        continuum="jostle.continuum.terms.diffusion:Diffusion",
        statement="jostle.particles.terms.added:Diffusion",
    ),
    Term(
        "acceleration",
        Kind.ADDED,
        "dW/dt = a(x, t, ρ, ∇ρ, w)",
        needs=("density", "gradient"),
        stiffness="hyperbolic",
        particles="jostle.particles.terms.added:Acceleration",
        continuum="jostle.continuum.terms.acceleration:Acceleration",
        statement="jostle.particles.terms.added:Acceleration",
    ),
    Term(
        "shepard",
        Kind.CORRECTION,
        "kernel sums over Γ = ∫K on the floor in sight",
        statement="jostle.particles.reference.walls:shepard_factor",
        part_of="congestion",
    ),
    Term(
        "lone-walker",
        Kind.CORRECTION,
        "one's own mK(0) counts by S/(S + θ mK(0))",
        _chosen(half_weight=0.1),
        statement="jostle.particles.reference.search:TreeSearch",
        part_of="congestion",
    ),
    Term(
        "jamb-limit",
        Kind.CORRECTION,
        "near capacity, aₖ is at most a multiple of its neighbours' mean",
        _chosen(margin=0.01, ratio=2.0),
        statement="jostle.particles.reference.terms:Congestion",
        part_of="congestion",
    ),
    Term(
        "self-weight",
        Kind.CORRECTION,
        "one's own mK(0) counts as far as a lattice needs to read its true density",
        _chosen(widest_spacing=0.75),
        statement="jostle.particles.reference.terms:Walking",
        part_of="walking",
    ),
    Term(
        "wall-rows",
        Kind.CORRECTION,
        "ρ over 1 + h²|Γ″|/(24Γ)",
        statement="jostle.particles.reference.terms:Walking",
        part_of="walking",
    ),
    Term(
        "look-ahead",
        Kind.CORRECTION,
        "the density is read at λ upwind: ρ + λ e·∇ρ",
        statement="jostle.particles.reference.terms:Walking",
        part_of="walking",
    ),
    Term(
        "demand-limit",
        Kind.CORRECTION,
        "f is at most max(ρf)/ρ",
        statement="jostle.particles.reference.terms:Walking",
        part_of="walking",
    ),
    Term(
        "exit-vacuum",
        Kind.CORRECTION,
        "the density ahead times min(d/λ, 1), at a distance d from one's exit",
        statement="jostle.particles.reference.terms:Walking",
        part_of="walking",
    ),
    Term(
        "wall-following",
        Kind.CORRECTION,
        "a steered direction that a wall would stop turns back to the route",
        _chosen(full_braking=0.25, enough_progress=0.1),
        statement="jostle.particles.boundaries.sliding:lead_on_along_walls",
        part_of="walking",
    ),
    Term(
        "stream-smoothing",
        Kind.CORRECTION,
        "where streams mix, the congestion force along one's way is its kernel mean",
        statement="jostle.particles.reference.terms:Congestion",
        part_of="congestion",
    ),
    Term(
        "lane-smoothing",
        Kind.CORRECTION,
        "ℓ² + 6/π² times the kernel's variance, in place of ℓ²",
        statement="jostle.laws.two_way:smoothed_lane_edge",
        part_of="counterflow",
    ),
    Term(
        "drainage",
        Kind.CORRECTION,
        "a cell with no way to its goal takes the mesh's shortest one",
        _chosen(least_outflow=0.1),
        statement="jostle.continuum.reference.drainage:drained",
        part_of="walking",
    ),
)
TERMS = {term.name: term for term in _DECLARED}
# The constants of the boundary condition at walls and of the routes, which cannot be switched off.
_SHARED_CONSTANTS = {
    "walls": _chosen(standoff=0.25, braking=1.0),
    "routes": _chosen(
        breadth=16.0,
        perception=1.0,
        update_distance=2.0,
        update_weight=0.5,
        widest_door=12.0,
        resolved_door=2.5,
        quickest_weight=0.3,
        least_speed=0.03,
        floor_per_update=40.0,
    ),
}


def switches() -> list[str]:
    """The names that `model.without` takes."""
    return [name for name, term in TERMS.items() if term.kind in (Kind.MODEL, Kind.CORRECTION)]


def constants() -> dict[str, Constant]:
    """All of them, each under "owner.name"."""
    owners = {name: term.constants for name, term in TERMS.items()} | _SHARED_CONSTANTS
    return {f"{owner}.{each.name}": each for owner, own in owners.items() for each in own}


class Terms:
    """Those that are switched on, with the values of all constants."""

    def __init__(self, without: Iterable[str] = (), changed: Mapping[str, float] | None = None) -> None:
        self._without = frozenset(without)
        self._values = {key: constant.value for key, constant in constants().items()}
        if unknown := set(changed or ()) - set(self._values):
            raise KeyError(unknown)
        self._values |= changed or {}

    def has(self, name: str) -> bool:
        return TERMS[name].name not in self._without

    def constants_of(self, owner: str) -> dict[str, float]:
        prefix = f"{owner}."
        return {key.removeprefix(prefix): v for key, v in self._values.items() if key.startswith(prefix)}

    def __iter__(self) -> Iterator[Term]:
        return (term for name, term in TERMS.items() if self.has(name))
