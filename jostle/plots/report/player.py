"""What the report's player shows: rows of panels, and the stacks of quantised frames behind them."""

import collections

import matplotlib as mpl
import numpy as np

from jostle.bridge import phase_space
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.fields import velocity_spread
from jostle.bridge.frames import at_frame
from jostle.bridge.kinetic import padded_range
from jostle.bridge.phases.labelling import local_phases
from jostle.plots.drawing.canvas import COLOURS, colour, time_label, with_unit
from jostle.plots.drawing.panels import PHASE_SPACE_POWER, Scale, scale_of
from jostle.plots.drawing.quantities import quantity_and_owner, scalar_fields
from jostle.plots.report.floors import floor_data
from jostle.plots.report.quantised_frames import QuantisedFrames, block_means, block_size

Panel = dict[str, object]
Key = str | tuple[str, str]  # of a stack of frames
_MOST_GROUPS, _MOST_DOTS = 8, 4000
_COLOUR_MAPS = ("viridis", "RdBu_r", "Blues", "cividis")
_DIFFERENCE_LEVELS = 250


class Player:
    """`views` are those that the reader chooses among, each of one of `fields`. `sections` always show."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._scenario = analysis, analysis.continuum.scenario
        self._label = analysis.particles.label
        self._stacks = collections.defaultdict[Key, QuantisedFrames](QuantisedFrames)
        self._other = analysis.continuum.label
        self.fields = self._fields_shown()
        self._titles: dict[str, list[str]] = {}
        self._speeds = self._range_of_speeds()
        count = analysis.particle_run["mass"].size if analysis.has_particles else 0
        # In their own order, the last group's dots would cover all the others.
        self._dots = np.random.default_rng(0).permutation(count)[:_MOST_DOTS]
        for part in analysis.parts(analysis.shown):
            self._add_fields(part)
            self._add_kinetics(part)
        self.views = {view: [self._side_by_side(t) for t in titles] for view, titles in self._titles.items()}
        self.sections = {
            "descriptions": self._descriptions(),
            "space": self._spaces(),
            "phases": self._phases() if analysis.has_particles else [],
        }

    def _fields_shown(self) -> dict[str, str]:
        analysis = self._analysis
        has_pressure = all("pressure" in run.dataset for run in (analysis.particles, analysis.continuum))
        fields = {
            "Density": ("density", True),
            "Each group": ("phases", 1 < len(analysis.phases) <= _MOST_GROUPS),
            "Flux": ("flux", True),
            "Desired velocity": ("desired-velocity", True),
            "Pressure": ("pressure", has_pressure),
            "Peak density": ("peak-density", bool(self._scenario.exits)),
        }
        return {view: field for view, (field, applies) in fields.items() if applies}

    def _range_of_speeds(self) -> tuple[float, float]:
        ends = []
        for run in (self._analysis.particles, self._analysis.continuum):
            for frame in self._analysis.shown:
                speeds = np.take(at_frame(run, "desired_velocity", frame), 0, axis=1)
                ends += [np.nanmin(speeds), np.nanmax(speeds)] if np.isfinite(speeds).any() else []
        return padded_range(np.array(ends))

    def _add_fields(self, part: Analysis) -> None:
        for view, field in self.fields.items():
            sides = [scalar_fields(side, field) for side in part.fields]
            self._titles[view] = [*sides[0]]
            for title in sides[0]:
                ours, theirs = (side[title].to_numpy() for side in sides)
                if field == "peak-density":
                    ours, theirs = np.stack(
                        [self._analysis.peaks[time] for time in part.continuum.times], axis=1
                    )
                self._stacks[title, "particles"].add(block_means(ours))
                self._stacks[title, "continuum"].add(block_means(theirs))
                gaps = self._stacks.setdefault((title, "difference"), QuantisedFrames(_DIFFERENCE_LEVELS))
                gaps.add(block_means(ours - theirs))

    def _add_kinetics(self, part: Analysis) -> None:
        for side, run in (("particles", part.particles), ("continuum", part.continuum)):
            space = phase_space(run, velocity_range=self._speeds)
            self._stacks["f", side].add(space["distribution"].to_numpy())
            self._stacks["marginal", side].add(space["velocity_marginal"].to_numpy())
        if not part.has_particles:
            return
        found = part.fields_by_phase(self._analysis.labels)
        self._stacks["local phases"].add(block_means(local_phases(found, self._analysis.labels).to_numpy()))
        self._stacks["spread"].add(block_means(velocity_spread(found).to_numpy()))
        places = part.particle_run["position"].to_numpy()[:, self._dots]
        heights = places[..., 1] if places.shape[2] == 2 else part.particles["kernel_density"][:, self._dots]
        self._stacks["dots", "x"].add(places[..., 0])
        self._stacks["dots", "y"].add(np.asarray(heights))

    def _number(self, key: Key) -> int:
        return [*self._stacks].index(key)

    def _panel(self, title: str, key: Key, scale: Scale, label: str) -> Panel:
        """Of a field on the floor."""
        return {
            "kind": "map" if self._scenario.domain.dimension == 2 else "graph",
            "title": title,
            "stacks": [self._number(key)],
            "scale": [*scale],
            "label": with_unit(label, self._scenario),
        }

    def _side_by_side(self, title: str) -> list[Panel]:
        quantity, owner = quantity_and_owner(title)
        whose, keys = f"{owner}: " * bool(owner), [(title, side) for side in ("particles", "continuum")]
        shared = scale_of(*(self._stacks[key].range for key in keys))
        signed = scale_of(self._stacks[title, "difference"].range, signed=True)
        return [
            self._panel(whose + self._label, keys[0], shared, quantity),
            self._panel(whose + self._other, keys[1], shared, quantity),
            self._panel(f"{whose}{self._label} − {self._other}", (title, "difference"), signed, quantity),
        ]

    def _descriptions(self) -> list[list[Panel]]:
        """Particles beside one fluid beside many."""
        analysis, rows = self._analysis, []
        if analysis.beside_one_fluid is None:
            return []
        fluid = analysis.beside_one_fluid[1].reindex(time=analysis.continuum.times[analysis.shown])
        names = (self._label, "one fluid", f"{analysis.continuum.dataset.sizes['phase']} phases")
        for field in ("density", "flux"):
            title, values = next(iter(scalar_fields(fluid, field).items()))
            self._stacks[title, "one fluid"].add(block_means(values.to_numpy()))
            keys = [(title, side) for side in ("particles", "one fluid", "continuum")]
            scale = scale_of(*(self._stacks[key].range for key in keys))
            rows.append([self._panel(name, key, scale, title) for name, key in zip(names, keys, strict=True)])
        return rows

    def _spaces(self) -> list[list[Panel]]:
        sides = {"particles": self._label, "continuum": self._other}
        speed = {"label": with_unit("desired velocity along x", self._scenario), "range": self._speeds}
        scale = scale_of(*(self._stacks["f", side].range for side in sides))
        tallest = scale_of(*(self._stacks["marginal", side].range for side in sides))
        blues = [0, scale.high, "Blues"]
        common: Panel = {"kind": "map", "y": speed, "scale": blues, "power": PHASE_SPACE_POWER}
        common["label"] = with_unit("distribution f", self._scenario)
        panels = [
            common | {"title": name, "stacks": [self._number(("f", side))]} for side, name in sides.items()
        ]
        marginal: Panel = {
            "kind": "graph",
            "title": "marginal",
            "keys": [(name, colour(k), 1) for k, name in enumerate(sides.values())],
            "stacks": [self._number(("marginal", side)) for side in sides],
            "names": [*sides.values()],
            "x": speed,
            "scale": [*tallest],
            "label": with_unit("marginal of f", self._scenario),
        }
        return [[*panels, marginal]]

    def _phases(self) -> list[list[Panel]]:
        heights = scale_of(self._stacks["dots", "y"].range)
        dots = self._panel(f"{self._label}, by the phase found", ("dots", "x"), heights, "kernel density")
        last = self._analysis.labels.at(self._analysis.continuum.times[-1:])[0]
        stacks = [self._number(("dots", axis)) for axis in "xy"]
        dots |= {"kind": "dots", "stacks": stacks, "phases": last[self._dots].tolist()}
        found = np.unique(last[self._dots]).tolist()
        dots["keys"] = [(f"phase {k + 1}", colour(k), 1) for k in found if 0 <= k < len(COLOURS)]
        counts = Scale(0, max(self._stacks["local phases"].range[1], 2), "cividis")
        spread = scale_of(self._stacks["spread"].range)
        phases = self._panel("phases at each place", "local phases", counts, "number of phases")
        deviation = self._panel("spread of desired velocity", "spread", spread, "deviation of velocity")
        return [[dots, phases | {"is_count": True}, deviation]]

    def data(self) -> dict[str, object]:
        """All that the script needs but the panels. This empties the stacks."""
        grid, shown = self._analysis.smoother.grid, self._analysis.shown
        runs = (self._analysis.particles, self._analysis.continuum)
        return floor_data(*runs) | {
            "name": self._scenario.name,
            "times": [time_label(runs[1], frame) for frame in shown],
            "instants": [f"{time:.10g}" for time in runs[1].times[shown]],
            "pixel": (grid.spacing * block_size(grid.shape)).tolist(),
            "colours": COLOURS,
            "maps": {
                n: mpl.colormaps[n](np.linspace(0, 1, 256), bytes=True)[:, :3].tolist() for n in _COLOUR_MAPS
            },
            "stacks": [stack.packed() for stack in self._stacks.values()],
        }
