"""Section 4.2 of the paper: the corridor's steady states and fundamental diagram."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jostle import continuum, particles
from jostle.execution.cases import Measured, case
from jostle.plots import plot_scenario
from jostle.plots.drawing.canvas import new_figure
from jostle.plots.drawing.panels import add_colour_bar, draw_floor, draw_map, scale_of
from jostle.results import Result
from jostle.scenario import Scenario, load_scenario
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError
from jostle.validation.checks import Check, at_least, close_to, too_coarse, with_record
from jostle.validation.study import Findings, Plan, Results, Study, finish_graphs, series

Curve = tuple[Floats, Floats]  # the inflow densities, and the flux at each

_SHAPES = ("pillar", "narrowing")
_WIDTH, _FULL_COUNT = 0.5, 6000
_MAPPED = (0.2, 0.4, 0.6, 0.8)  # the inflow densities of the paper's maps
# Pillar, ε = 0.1, E = 0.5: an independent unsplit solve of the steady equation, with Δx = 1/128.
_STEADY_FLUX = {0.2: 0.100, 0.4: 0.187, 0.6: 0.286, 0.7: 0.346, 0.8: 0.400, 0.9: 0.450}
# How far the particles' flux may be from the continuum's, by their count.
_PARTICLE_LIMITS = {500: 0.027, 1000: 0.035, 6000: 0.05}


class Method(NamedTuple):
    scheme: str
    outflow_rule: str
    steps_per_cell: int | None  # Δx/Δt

    def __str__(self) -> str:
        step = f", Δt = Δx/{self.steps_per_cell}" if self.steps_per_cell else ""
        return f"{self.scheme}, {self.outflow_rule} outflow{step}"


CONVERGED, PAPER = Method("bounded", "free", None), Method("s2", "paper", 4)
_REFINED = (PAPER._replace(steps_per_cell=16), PAPER._replace(steps_per_cell=64))
_SPLIT, _OVERDRAWN = _CROSSED = (Method("s2", "free", 4), Method("bounded", "paper", None))
# Each shorter step, and its known miss.
_SPLIT_REFINED = {_SPLIT._replace(steps_per_cell=16): -0.3, _SPLIT._replace(steps_per_cell=256): None}
# On the paper's grid its configuration falls between these, and overdraws its last cells from 0.8 on.
_BEFORE_IT_STOPS = (0.725, 0.75)
_STOPS = too_coarse(
    "On this grid the paper's outflow stops the run from ρ_in = 0.8, so steps of 0.1 pass over the fall.",
    "with ρ_in = 0.725 and 0.75 added",
)
_FROZEN = too_coarse(
    "On this grid one step of the split scheme all but freezes a dense crowd.", "with Δt = Δx/256"
)


def _corridor(shape: str, epsilon: float, extension: float, density: float) -> Scenario:
    changes = {"model.epsilon": epsilon, "domain.x": [-extension, 1], "group.0.density": density}
    return load_scenario(f"corridor-{shape}", changes)


def _outflow(result: Result, intervals: int) -> float:
    """The mean flux through the right side over the last saved intervals."""
    left, times = result["exited"].sel(exit="right").to_numpy(), result.times
    return float((left[-1] - left[-1 - intervals]) / (times[-1] - times[-1 - intervals]) / _WIDTH)


def steady_corridor(
    method: Method, shape: str, epsilon: float, extension: float, density: float, per_unit: int
) -> Measured:
    dt = method.steps_per_cell and 1 / (per_unit * method.steps_per_cell)
    # On a fine grid it is far cheaper to solve for the steady state of `bounded` than to wait for it.
    is_direct = method == CONVERGED and per_unit > 64
    scheme = "steady" if is_direct else method.scheme
    settings = {"cell_size": 1 / per_unit, "scheme": scheme, "outflow_rule": method.outflow_rule, "dt": dt}
    time = {"end": 60, "save_every": 0.5, "steady_tolerance": 1e-4}
    scenario = _corridor(shape, epsilon, extension, density)
    try:
        fields = continuum.simulate(scenario.with_changes({"continuum": settings, "time": time}))
    except SimulationError:
        if method == CONVERGED:
            raise
        return {"flux": np.nan}
    flux = _outflow(fields, 1) if fields.status == "steady" else np.nan
    last = fields.dataset.isel(time=-1)
    return {"flux": flux, "density": last["density"].to_numpy(), "flux_x": last["flux"].to_numpy()[0]}


def particle_corridor(density: float, count: int) -> Measured:
    time = {"end": 5 if density > 0.5 else 7, "save_every": 0.5}
    scenario = _corridor("pillar", 0.1, 0.5, density).with_changes({"particles.count": count, "time": time})
    return {"flux": _outflow(particles.simulate(scenario), 3)}


def _paper_maps(per_unit: int, densities: tuple[float, ...]) -> Plan:
    return {
        ("paper", shape, density): case(steady_corridor, PAPER, shape, 0.1, 2, density, per_unit)
        for shape, density in itertools.product(_SHAPES, densities)
    }


def _plan(full: bool) -> Plan:
    per_unit = 128 if full else 32
    densities = [*(k / 10 for k in range(1, 10)), 0.975] if full else [*_STEADY_FLUX, 0.975]
    variants = [(0.1, extension) for extension in ((0, 0.5, 1, 2) if full else (0, 0.5))]
    variants += [(epsilon, 0.5) for epsilon in ((0.2, 0.05, 0.025) if full else (0.025,))]
    keys = [
        (method, shape, *variant, density)
        for method, shape, variant in itertools.product((CONVERGED, PAPER), _SHAPES, variants)
        for density in sorted([*densities, *_BEFORE_IT_STOPS * (full and method == PAPER)])
    ]
    keys += [(method, "pillar", 0.1, 0.5, density) for method in _CROSSED for density in _STEADY_FLUX]
    keys += [(method, "pillar", 0.1, 0.5, density) for method in _REFINED for density in (0.7, 0.8, 0.9)]
    keys += [(method, "pillar", 0.1, 0.5, d) for method in _SPLIT_REFINED for d in (0.7, 0.8, 0.9) if full]
    count = _FULL_COUNT if full else 1000
    plan: Plan = {("particles", count, d): case(particle_corridor, d, count) for d in (0.2, 0.4, 0.6)}
    plan |= {key: case(steady_corridor, *key, per_unit) for key in keys}
    plan |= _paper_maps(per_unit, _MAPPED)
    finer = max(per_unit, 64)
    for shape, density in itertools.product(_SHAPES, _STEADY_FLUX):
        plan["fine", shape, density] = case(steady_corridor, CONVERGED, shape, 0.1, 0.5, density, finer)
    return plan


def _small_plan() -> Plan:
    keys = [(CONVERGED, shape, 0.1, 0.5, d) for shape in _SHAPES for d in (0.6, 0.7, 0.8, 0.975)]
    keys += [(method, "pillar", 0.1, 0.5, d) for method in (PAPER, *_CROSSED) for d in (0.6, 0.7, 0.8)]
    keys += [(method, "pillar", 0.1, 0.5, 0.7) for method in _REFINED]
    plan: Plan = {key: case(steady_corridor, *key, 32) for key in keys}
    for shape, density in (("pillar", 0.4), ("narrowing", 0.4)):
        plan["fine", shape, density] = case(steady_corridor, CONVERGED, shape, 0.1, 0.5, density, 64)
    return plan | _paper_maps(32, _MAPPED[1:2]) | {("particles", 500, 0.4): case(particle_corridor, 0.4, 500)}


def _largest_fall(flux: Floats) -> float:
    """How far the flux drops below its peak so far, as a share of that peak."""
    return float(np.nanmax(1 - flux / np.fmax.accumulate(flux), initial=0))


def _fall_checks(densities: Floats, flux: Floats, is_full: bool) -> list[Check]:
    def fall(suffix: str, flux: Floats) -> Check:
        name = f"The paper's configuration{suffix}: fall of the flux below its peak"
        return at_least(name, _largest_fall(flux), 0.05, share=True)

    coarse = fall("", flux[~np.isin(densities, _BEFORE_IT_STOPS)])
    return [coarse.known_miss(0, *_STOPS), fall(", finer in ρ_in", flux)] if is_full else [coarse]


def _crossed_checks(pillar: dict[Method, Curve], is_full: bool) -> list[Check]:
    def rise(name: str, flux: Floats) -> Check:
        return at_least(f"{name}: smallest rise of the flux with ρ_in", np.diff(flux), 0)

    densities, flux = pillar[_SPLIT]
    dense = rise("Splitting alone, from 0.7", flux[densities >= 0.7])
    checks = [
        rise("The paper's outflow alone", pillar[_OVERDRAWN][1]),
        rise("Splitting alone, up to 0.7", flux[densities <= 0.7]),
        with_record(dense, -0.33 if is_full else None, _FROZEN),
    ]
    if is_full:
        for method, recorded in _SPLIT_REFINED.items():
            check = rise(f"Splitting alone, Δt = Δx/{method.steps_per_cell}", pillar[method][1])
            checks.append(with_record(check, recorded, _FROZEN))
    return checks


def _assess(results: Results) -> Findings:
    found = Findings()
    curves = {key[:-1]: series(results, "flux", *key[:-1]) for key in results if len(key) == 5}
    for (method, shape, epsilon, extension), (densities, fluxes) in curves.items():
        for density, flux in zip(densities, fluxes, strict=True):
            row = {"shape": shape, "ε": epsilon, "E": extension, "ρ_in": density, "flux": flux}
            found.add_row(f"Steady flux: {method}", row)
    pillar = {key[0]: curve for key, curve in curves.items() if key[1:] == ("pillar", 0.1, 0.5)}
    converged = [flux for key, (_, flux) in curves.items() if key[0] == CONVERGED]
    count = next(key[1] for key in results if key[0] == "particles")
    fine, walkers = series(results, "flux", "fine", "pillar"), series(results, "flux", "particles", count)
    independent = np.array([_STEADY_FLUX[density] for density in fine[0]])
    rows = {str(method): curve for method, curve in pillar.items()}
    rows |= {"bounded, finer grid": fine, "independent steady solve": (fine[0], independent)}
    rows["particles"] = walkers
    for name, curve in rows.items():
        known = dict(zip(*curve, strict=True))
        by_density = {f"{d:g}": known.get(d, np.nan) for d in _STEADY_FLUX}
        found.add_row("Flux behind the pillar", {"method, by ρ_in": name} | by_density)
    ladder = (PAPER, *_REFINED, CONVERGED)
    refined = [float(results[method, "pillar", 0.1, 0.5, 0.7]["flux"]) for method in ladder]
    rises, gains, is_full = np.diff(converged), np.diff(refined), count == _FULL_COUNT
    of_particles = f"Particles: off the continuum's flux at ρ_in = {', '.join(map(str, walkers[0]))}"
    found.add(close_to("bounded, free outflow: off the independent steady flux", fine[1], independent, 0.03))
    found.add(at_least("bounded, free outflow: smallest rise of the flux with ρ_in, up to 0.975", rises, 0))
    found.add(close_to(of_particles, walkers[1], np.interp(walkers[0], *fine), _PARTICLE_LIMITS[count]))
    found.add(*_fall_checks(*pillar[PAPER], is_full))
    found.add(at_least("The same at ρ_in = 0.7: smallest gain on refining Δt, then unsplitting", gains, 0))
    found.add(*_crossed_checks(pillar, is_full))
    compared = (PAPER, *_CROSSED, CONVERGED)
    falls = "; ".join(f"{method}: {_largest_fall(pillar[method][1]):.0%}" for method in compared)
    found.remarks = [
        f"Behind the pillar the flux falls below its peak by these shares. {falls}.",
        "At ρ_in = 0.7 the paper's configuration gives {:.3f}, then {:.3f} and {:.3f} as Δt is quartered "
        "twice, against the converged {:.3f}.".format(*refined),
    ]
    if unsettled := sum(int(np.isnan(flux).sum()) for _, flux in curves.values()):
        remark = f"{unsettled} runs failed or reached no steady state, and are left out of the curves."
        found.remarks.append(remark)
    found.figures = {"falling-branch": _branch_figure(pillar, walkers), "diagram": _diagram(curves)}
    mapped = [(shape, density) for shape in _SHAPES for density in fine[0][:3:2]]
    found.figures["steady-states"] = _maps(results, "fine", 0.5, mapped)
    for shape in _SHAPES:
        mapped = [(shape, density) for density in series(results, "flux", "paper", shape)[0]]
        found.figures[f"{shape}-s2"] = _maps(results, "paper", 2, mapped)
        found.figures[f"{shape}-floor"] = plot_scenario(_corridor(shape, 0.1, 0.5, 0.4))
    return found


def _finish_diagrams(panels: Sequence[Axes]) -> None:
    for panel in panels:
        panel.plot([0, 1], [0, 0.5], ":", color="grey", label="no obstacle")
    finish_graphs(panels, xlabel="inflow density", ylabel="steady flux", xlim=(0, 1), ylim=(0, 0.5))


def _branch_figure(pillar: dict[Method, Curve], walkers: Curve) -> Figure:
    figure, axes = new_figure(size=(6.5, 4.2))
    for method, curve in pillar.items():
        axes[0, 0].plot(*curve, ".--" if method.outflow_rule == "paper" else ".-", label=str(method))
    axes[0, 0].plot(*walkers, "ko", fillstyle="none", label="particles")
    _finish_diagrams(axes[0])
    return figure


def _diagram(curves: dict[tuple[Method, str, float, float], Curve]) -> Figure:
    figure, axes = new_figure(2, 2, (4.6, 3.2))
    for (method, shape, epsilon, extension), curve in curves.items():
        if method in (PAPER, CONVERGED):
            panel = axes[_SHAPES.index(shape), int(method == CONVERGED)]
            panel.plot(*curve, ".-", label=f"ε = {epsilon:g}, E = {extension:g}")
            panel.set_title(f"{shape}: {method}", fontsize="medium")
    _finish_diagrams(axes.ravel())
    return figure


def _maps(results: Results, kind: str, extension: float, rows: list[tuple[str, float]]) -> Figure:
    """The extension is cropped, as in the paper."""
    figure, axes = new_figure(len(rows), 2, (5.2, 1.9))
    for row, (shape, density) in zip(axes, rows, strict=True):
        domain = _corridor(shape, 0.1, extension, density).domain
        for panel, name, label in zip(row, ("density", "flux_x"), ("density", "flux along x"), strict=True):
            if (values := results[kind, shape, density].get(name)) is None:
                draw_floor(panel, domain)
                panel.set(xlim=(-0.5, 1), title=f"{shape}, inflow density {density:g}: the run failed")
                continue
            draw_map(panel, domain, values, scale_of(values))
            panel.set_xlim(left=-0.5)
            add_colour_bar(panel, domain, scale_of(values), label)
            panel.set_title(f"{shape}, inflow density {density:g}", fontsize="medium")
    return figure


STUDY = Study(
    "corridor",
    "The corridor and its fundamental diagram",
    "The paper finds that the steady flux past an obstacle falls at high inflow density. Its configuration "
    "does give that, but the model does not: the fall recedes as Δt shrinks, and the converged flux only "
    "rises. Particles carry the same flux as the converged continuum.",
    "The corridor (−E, 1) × (0, 0.5) fills from the left with w = 0.5, as in section 4.2 of the paper, "
    "until the density changes at a relative rate below 1e-4. The flux is the mean through the right side. "
    "Δx is 1/128 in a full run; otherwise it is 1/32, and 1/64 for the maps of bounded and for the checks "
    "against particles and the independent solve. The maps of s2 have E = 2. "
    "The paper gives no dimensions for its obstacles, so the pillar "
    "and narrowing are stand-ins.",
    _plan,
    _assess,
    _small_plan,
)
