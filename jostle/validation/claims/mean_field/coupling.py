"""Both solvers in one run, where any mismatch between them shows at the interface."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import rotate

from jostle import bridge, continuum, coupled
from jostle.bridge.comparing.comparison import mass_error
from jostle.exact.mass_coordinate import solve_ring
from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import finish_graph, new_panel
from jostle.results import CoupledResult
from jostle.scenario import Scenario, load_scenario
from jostle.validation.checks import at_least, at_most, too_coarse, with_record
from jostle.validation.claims.real_crowds.floors import office, split_people
from jostle.validation.study import Findings, Plan, Results, Study, midpoints, relative_error, series


class _Stream(NamedTuple):
    model: dict[str, object]
    density: float
    velocity: list[float]
    angle: float = -15  # of the square of particles, in degrees
    each: int = 1  # particles a person, under a preset


_STREAMS = {
    "ρ = 0.5, ε = 0.01": _Stream({"epsilon": 1e-2}, 0.5, [0.5, 0.2]),
    "ρ = 0.5, ε = 1e-8": _Stream({"epsilon": 1e-8}, 0.5, [0.5, 0.2]),
    "ρ = 0.9, ε = 1e-5": _Stream({"epsilon": 1e-5}, 0.9, [0.5, 0.2]),
    "ρ = 0.6, ε = 0.001, through a diamond": _Stream({"epsilon": 1e-3}, 0.6, [0.5, 0], angle=45),
    "3 people/m²": _Stream({"preset": "weidmann"}, 3, [1.24, 0.5]),
    "1 person/m²": _Stream({"preset": "weidmann"}, 1, [1.24, 0.5]),
    "1 person/m², 4 particles each": _Stream({"preset": "weidmann"}, 1, [1.24, 0.5], each=4),
}
_OFFICE_LIMITS = {1: 0.08, 16: 0.05}  # by the particles for each person
_FLOWS = {"flow_10_90": "from 10% to 90%", "flow": "from the first to the last"}
_GRAINY = too_coarse(
    "A kernel holds only a few whole people, and each is born at once from what gathers at the interface.",
    "with 4 particles a person",
)
_KNOWN_MISSES = {("oblique_stream", "1 person/m²"): 0.07}


def _run(scenario: Scenario) -> tuple[CoupledResult, dict[str, object]]:
    run = coupled.simulate(scenario)
    peak = max(float(run[name].fillna(0).max()) for name in ("density", "kernel_density"))
    return run, {"lost": float(abs(mass_error(run)).max()), "peak": peak / scenario.model.rho_max}


def half_ring(cells: int) -> Measured:
    sizes = {"continuum.cells": [cells], "particles.count": cells * 25 // 16}
    scenario = load_scenario("ring", {"coupling.particles": [0.25, 0.75], **sizes})
    run, measured = _run(scenario)
    density, exact = run["density"].to_numpy()[-1], solve_ring(scenario, 4096).cell_averages(cells)
    return measured | {"l1": relative_error(density, exact), "density": density, "exact": exact}


def oblique_stream(name: str) -> Measured:
    """On a torus, through a turned square. It goes round about twice."""
    model, density, velocity, angle, each = _STREAMS[name]
    side, end, particles = (16, 40, {}) if "preset" in model else (1, 3, {"count": 4096})
    scenario = Scenario(
        model=model,
        domain={"x": (0, side), "y": (0, side), "periodic": ["x", "y"]},
        groups=[{"density": density, "velocity": velocity}],
        coupling={"particles": rotate(shapely.box(*side * np.array([0.3, 0.3, 0.7, 0.7])), angle)},
        time={"end": end, "save_every": end / 20},
        continuum={"cells": [64, 64]},
        particles=particles,
    )
    run, measured = _run(scenario)
    width = run.scenario.particles.radius
    if each > 1:
        run, measured = _run(split_people(scenario, each))
    smooth = bridge.reconstruct(run, width=width)["density"]
    return measured | {"uneven": float(abs(smooth / density - 1).max())}


def middle_third(refinement: int) -> Measured:
    sizes = {"continuum.cells": [128 * refinement, 64 * refinement], "particles.count": 9216 * refinement**2}
    scenario = load_scenario("collision", {"coupling.particles": shapely.box(1 / 3, 0, 2 / 3, 0.5), **sizes})
    (run, measured), pure = _run(scenario), continuum.simulate(scenario)
    width = bridge.compare(run, pure).width
    ours, theirs = (bridge.reconstruct(each, width=width) for each in (run, pure))
    for name in ("density", "phase_density"):
        measured[name] = max(map(relative_error, ours[name].to_numpy(), theirs[name].to_numpy()))
    return measured


def pile(epsilon: float) -> Measured:
    """Against a wall it rests where εφ(ρ) = w (x − x₀), and that is how it starts."""
    spacing = f"({epsilon} / (0.5 * max(x - 0.4, 1e-12)))**(1/3)"
    crowd = {"region": shapely.box(0.4, 0, 1, 0.5), "density": f"1/(1 + {spacing})", "velocity": [0.5, 0]}
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain={"x": (0, 1), "y": (0, 0.5)},
        groups=[crowd],
        coupling={"particles": shapely.Polygon([(0.8, 0), (1, 0), (1, 0.5), (0.7, 0.5)])},
        time={"end": 2, "save_every": 0.25},
        continuum={"cells": [48, 24]},
        particles={"count": 1000},
    )
    run, measured = _run(scenario)
    density, speeds = run["density"].to_numpy(), np.hypot(*run["particle_velocity"].to_numpy()[-1].T)
    moved = max(relative_error(frame, density[0]) for frame in density)
    return measured | {"moved": moved, "speed": np.nanmean(speeds) / 0.5}


def office_door(particles: int) -> Measured:
    """In the regions that a run chooses for itself."""
    scenario = office(0.2).with_changes({"particles.count": 60 * particles} if particles > 1 else {})
    (run, measured), pure = _run(scenario), continuum.simulate(scenario)
    found = [measure(each) for each in (run, pure)]
    flows = {name: [getattr(each, name) or np.nan for each in found] for name in _FLOWS}
    return measured | flows | {"times": [each.evacuation_time or np.nan for each in (run, pure)]}


def _plan(full: bool) -> Plan:
    sizes: dict[Any, Any] = {
        half_ring: [128, 256, 512, 1024][: 3 + full],
        oblique_stream: _STREAMS,
        middle_third: [1, 2][: 1 + full],
        pile: [1e-3, 1e-4][: 1 + full],
        office_door: _OFFICE_LIMITS,
    }
    return {(work.__name__, size): case(work, size) for work in sizes for size in sizes[work]}


def _small_plan() -> Plan:
    rings = [("half_ring", 128), ("half_ring", 256)]
    kept = [*rings, ("oblique_stream", "ρ = 0.5, ε = 1e-8"), ("office_door", 1)]
    return {key: _plan(False)[key] for key in kept}


def _assess_ring(results: Results, found: Findings) -> None:
    cells, errors = series(results, "l1", "half_ring")
    found.add(at_most("ring: L1 distance from the exact answer", errors, 0.02, share=True))
    found.add(at_least("ring: gain from halving cells and spacing", errors[:-1] / errors[1:], 1.5))
    sizes = {"cells": cells, "particles on the whole ring": cells * 25 // 16}
    found.add_table("The ring, half of it as particles", sizes | {"L1 distance (%)": 100 * errors})
    found.figures["ring"], panel = new_panel((6, 3.5))
    coarsest, x = results["half_ring", cells[0]], midpoints(cells[0])
    panel.axvspan(0.25, 0.75, color="0.9", label="particles")
    panel.plot(x, coarsest["exact"], "k", label="exact")
    panel.plot(x, coarsest["density"], ".", label=f"coupled, {cells[0]} cells")
    finish_graph(panel, xlabel="x", ylabel="density at t = 1")


def _assess_office(particles: int, measured: Measured, found: Findings) -> None:
    for key, span in _FLOWS.items():
        name, gap = f"office, {particles} a person: gap in the flow {span}", np.divide(*measured[key]) - 1
        check = at_most(name, abs(gap), _OFFICE_LIMITS[particles], share=True)
        found.add(check)
    headings = ("flow, 10% to 90% (1/s)", "the continuum's", "evacuation (s)", "the continuum's (s)")
    figures = dict(zip(headings, [*measured["flow_10_90"], *measured["times"]], strict=True))
    found.add_row("The office", {"particles a person": particles} | figures)


def _assess(results: Results) -> Findings:
    found = Findings()
    _assess_ring(results, found)
    for (kind, size), measured in results.items():
        if kind == "oblique_stream":
            check = at_most(f"stream, {size}: largest unevenness", measured["uneven"], 0.03, share=True)
            found.add(with_record(check, _KNOWN_MISSES.get((kind, size)), _GRAINY))
        elif kind == "middle_third":
            name = f"collision on {128 * size} × {64 * size} cells: L1 distance from the continuum"
            by_group = at_most(f"{name}, group by group", measured["phase_density"], 0.05, share=True)
            found.add(at_most(name, measured["density"], 0.05, share=True), by_group)
        elif kind == "pile":
            name = f"pile, ε = {size:g}"
            found.add(at_most(f"{name}: change of the density in L1", measured["moved"], 0.02, share=True))
            found.add(at_most(f"{name}: mean speed at the end, over w", measured["speed"], 0.05, share=True))
        elif kind == "office_door":
            _assess_office(size, measured, found)
    found.add(
        at_most("share of the mass unaccounted for", [each["lost"] for each in results.values()], 1e-12),
        at_most("peak density over capacity", [each["peak"] for each in results.values()], 1 - 1e-9),
    )
    return found


STUDY = Study(
    "coupling",
    "Particles and continuum in one run",
    "People change form at an interface without leaving a mark on the crowd.",
    "Each case has particles in a part of the floor. The ring is held against the mass-coordinate solution. "
    "A uniform stream crosses a turned square, and is smoothed by a Gaussian as wide as the kernel's radius; "
    "where people are split, that is the radius of whole people. "
    "The collision has particles in its middle third, and is smoothed as in any comparison. A pile rests "
    "against a wall, across an oblique interface. The office has particles round its door and its exit. Each "
    "figure but the ring's is the worst over all saved times.",
    _plan,
    _assess,
    _small_plan,
)
