"""A run that changes description twice on its way."""

import numpy as np

from jostle import bridge, continuum, particles
from jostle.bridge.frames import cloud_at
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import floor_panel_size, new_figure
from jostle.plots.drawing.panels import add_colour_bar, draw_map, scale_of
from jostle.scenario import load_scenario
from jostle.validation.checks import at_most
from jostle.validation.study import Findings, Plan, Results, Study, relative_error

# The L1 distance at the end, by scenario and count.
_PINS = {
    ("swirl", 4096): 0.0016,
    ("collision", 4096): 0.1,
    ("swirl", 16_384): 0.00075,
    ("collision", 16_384): 0.07,
}


def there_and_back(name: str, count: int) -> Measured:
    pure = continuum.simulate(load_scenario(name, {"particles.count": count}))
    walkers = particles.simulate(bridge.hand_over(pure, 0.15, end=0.35))
    relayed = continuum.simulate(bridge.hand_over(walkers, end=0.5))
    clouds = cloud_at(pure, 0), cloud_at(relayed, -1)
    first, last = (np.bincount(cloud.owner, cloud.mass) for cloud in clouds)
    between = np.bincount(walkers["phase"].to_numpy(), walkers["mass"].to_numpy())
    ends = [run["phase_density"].to_numpy()[-1] for run in (pure, relayed)]
    lost = np.abs(np.array([between, last]) / first - 1)
    return {"lost": lost, "l1": relative_error(*ends[::-1]), "ends": [end[0] for end in ends]}


def _plan(full: bool) -> Plan:
    return {key: case(there_and_back, *key) for key in _PINS if key[1] == (16_384 if full else 4096)}


def _assess(results: Results) -> Findings:
    found = Findings()
    for (name, count), measured in results.items():
        distance = f"{name}: L1 distance from the pure continuum at the end"
        found.add(at_most(f"{name}: share of a phase's mass lost or gained", measured["lost"], 1e-12))
        found.add(at_most(distance, measured["l1"], _PINS[name, count], share=True))
        domain, (pure, relayed) = load_scenario(name).domain, measured["ends"]
        found.figures[name], (axes,) = new_figure(1, 3, floor_panel_size(domain))
        shared, signed = scale_of(pure, relayed), scale_of(relayed - pure, signed=True)
        maps = {
            "continuum throughout": (pure, shared),
            "by way of particles": (relayed, shared),
            "difference": (relayed - pure, signed),
        }
        for panel, (title, (values, scale)) in zip(axes, maps.items(), strict=True):
            draw_map(panel, domain, values, scale)
            panel.set_title(title, fontsize="medium")
        add_colour_bar(axes[:2], domain, shared, "first phase's density")
        add_colour_bar(axes[2], domain, signed, "")
    return found


STUDY = Study(
    "hand-over",
    "Passing state across",
    "A run can go on in the other description without losing mass, and ends where it would have.",
    "The continuum runs to t = 0.15, particles take over until 0.35, and the continuum finishes at 0.5. The "
    "distance is over all phases, without smoothing.",
    _plan,
    _assess,
)
