"""Section 4.1.3 of the paper: the limit ε → 0."""

import itertools

from jostle.bridge.ladders import fitted_rate
from jostle.execution.cases import case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model
from jostle.validation.checks import Check, at_most
from jostle.validation.claims.paper.ring import ring_run
from jostle.validation.study import Findings, Plan, Results, Study, midpoints, series

_SCHEMES = ("s2", "bounded")
_EPSILONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)


def _plan(full: bool) -> Plan:
    cells = 1024 if full else 128
    runs = itertools.product(_SCHEMES, _EPSILONS)
    return {(scheme, e): case(ring_run, scheme, e, cells, 16 * cells) for scheme, e in runs}


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["limit"], axes = new_figure(3, 2, (4.6, 3))
    for scheme, profiles in zip(_SCHEMES, axes[:2].T, strict=True):
        epsilon, density = series(results, "density", scheme)
        counters = ("steps", "rejected_steps", "newton_iterations")
        steps, rejected, iterations = (series(results, name, scheme)[1] for name in counters)
        residual = ((1 - density) * epsilon[:, None] * Model(epsilon=1).phi(density)).max(axis=1)
        work = {"steps": steps, "Newton iterations a step": iterations / steps}
        peak = density.max(axis=1)
        found.add_table(scheme, {"ε": epsilon, "peak density": peak, "residual": residual, **work})
        power = fitted_rate(epsilon[2:], residual[2:]).value
        found.add(
            Check(f"{scheme}: power of ε that the residual follows", power, 0.3, 0.37),
            at_most(f"{scheme}: steps tried, over those at ε = 0.01", (steps + rejected) / steps[0], 1),
            at_most(f"{scheme}: Newton iterations, over those at ε = 0.01", iterations / iterations[0], 3),
        )
        for profile, name, label in zip(profiles, ("density", "pressure"), ("density", "εφ"), strict=True):
            for e, values in zip(*series(results, name, scheme), strict=True):
                profile.plot(midpoints(len(values)), values, label=f"ε = {e:g}")
            finish_graph(profile, xlabel="x", ylabel=f"{label} at t = 1", title=scheme)
        axes[2, 0].loglog(epsilon, residual, ".-", label=scheme)
        axes[2, 1].semilogx(epsilon, iterations / steps, ".-", label=scheme)
    axes[2, 0].loglog(epsilon, 0.3 * epsilon ** (1 / 3), "k:", label="power 1/3")
    finish_graph(axes[2, 0], xlabel="ε", ylabel="largest (1 − ρ) εφ")
    finish_graph(axes[2, 1], xlabel="ε", ylabel="Newton iterations a step", ylim=(0, None))
    return found


STUDY = Study(
    "singular-limit",
    "The singular limit",
    "As ε → 0 the crowd is everywhere either at capacity or free of pressure: the residual (ρ_max − ρ) εφ "
    "vanishes, like ε^(1/γ). The number of steps does not grow in that limit, and Newton's iterations "
    "at most triple while ε falls a million times.",
    "The ring at t = 1 with Δt = Δx/16, as in section 4.1.3 of the paper, for ε from 1e-2 on to 1e-8. The "
    "power is fitted from ε = 1e-4 down. A step of bounded holds two implicit solves.",
    _plan,
    _assess,
)
