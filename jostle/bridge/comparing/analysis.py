"""The work behind a comparison. Each part is done when it is first wanted, a few frames at a time."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from jostle.bridge.comparing.assessment import Assessment, assess
from jostle.bridge.comparing.batches import Rerun, batches, loaded
from jostle.bridge.comparing.error_budget import Budget, budget_of
from jostle.bridge.comparing.quantities import FieldQuantities, exit_flows
from jostle.bridge.comparing.series import Series, field_series, joined, mixing_series, unsmoothed_series
from jostle.bridge.distances import duration_of, relative_difference
from jostle.bridge.fields import alike_phases, smooth_fields
from jostle.bridge.frames import only_frames
from jostle.bridge.phases.labelling import Labels, fields_by_label, phase_labels, phase_series
from jostle.results import ContinuumResult, ParticleResult, Result
from jostle.results.result import particles_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError, SimulationError

# A report shows at most this many frames, and fewer if they would hold more cells than this.
_FRAMES_SHOWN, _CELLS_SHOWN = 41, 1_000_000
_BATCHES_KEPT = 3


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    particles: Result
    continuum: Result
    smoother: Smoother
    one_fluid: ContinuumResult | bool
    tolerance: float
    seeds: int
    # Each waits for the budget from another process, or gives None.
    elsewhere: list[Callable[[], Budget | None]] = dataclasses.field(default_factory=list)
    _parts: dict[bytes, "Analysis"] = dataclasses.field(default_factory=dict)
    _found: list[xr.Dataset] = dataclasses.field(default_factory=list)

    def parts(self, frames: Ints | None = None) -> Iterator["Analysis"]:
        """Itself, a batch of frames at a time."""
        for some in batches(self.particles, self.continuum, frames=frames):
            yield self._part(some)

    def _part(self, frames: Ints) -> "Analysis":
        """The first few are kept, so that a short run is read and smoothed only once."""
        if (part := self._parts.get(frames.tobytes())) is None:
            runs = loaded(self.particles, frames), loaded(self.continuum, frames)
            part = Analysis(*runs, self.smoother, False, self.tolerance, self.seeds)
            if len(self._parts) < _BATCHES_KEPT:
                self._parts[frames.tobytes()] = part
        return part

    @functools.cached_property
    def particle_run(self) -> ParticleResult:
        """The particles of the first side. Those of a coupled run are only some of its crowd."""
        if (dots := particles_of(self.particles)) is None:
            raise InputError("both sides are a continuum, so there are no particles to find phases among")
        return dots

    @property
    def has_particles(self) -> bool:
        return "position" in self.particles.dataset

    def fields_by_phase(self, labels: Labels) -> xr.Dataset:
        if not self._found:
            self._found.append(fields_by_label(self.particle_run, self.smoother, labels))
        return self._found[0]

    @functools.cached_property
    def fields(self) -> tuple[xr.Dataset, xr.Dataset]:
        return alike_phases(*(smooth_fields(run, self.smoother) for run in (self.particles, self.continuum)))

    @functools.cached_property
    def phases(self) -> xr.DataArray:
        return next(self.parts()).fields[1]["phase"]

    @functools.cached_property
    def quantities(self) -> FieldQuantities:
        return FieldQuantities.of(next(self.parts()).fields, duration_of(self.continuum))

    @property
    def series(self) -> Series:
        return self._in_one_pass[0]

    @property
    def peaks(self) -> dict[float, Floats]:
        """By the times of a report, if there are exits: the highest density [side, …] in any frame so far."""
        return self._in_one_pass[1]

    @functools.cached_property
    def _in_one_pass(self) -> tuple[Series, dict[float, Floats]]:
        series, peaks, peak = [], dict[float, Floats](), np.zeros(())
        shown = self.continuum.times[self.shown if self.continuum.scenario.exits else slice(0)]
        for part in self.parts():
            series.append(field_series((part.particles, part.continuum), part.fields, self.quantities))
            densities = np.stack([side["density"] for side in part.fields], axis=1) if len(shown) else ()
            for time, density in zip(part.continuum.times, densities, strict=False):
                peak = np.maximum(peak, density)
                peaks |= {time: peak} if time in shown else {}
        return joined(series), peaks

    @functools.cached_property
    def labels(self) -> Labels:
        return phase_labels(self.particle_run)

    @property
    def has_fold(self) -> bool:
        return self.has_particles and self.particles.status != "measured" and bool(self.labels.folded)

    @functools.cached_property
    def details(self) -> Series:
        return joined([part._details(self) for part in self.parts()])

    def _details(self, whole: "Analysis") -> Series:
        series = unsmoothed_series(self.particles, self.continuum, self.smoother)
        if not self.has_particles:
            unknown = np.full(len(self.particles.times), np.nan)
            return series | {"phases_found": unknown, "accuracy": unknown}
        found = self.fields_by_phase(whole.labels)
        series |= phase_series(self.particle_run, whole.labels)
        return series | mixing_series(self.particle_run, found, whole.labels)

    @functools.cached_property
    def shown(self) -> Ints:
        """The frames of a report, which are evenly spaced but for the last."""
        most = np.clip(_CELLS_SHOWN // self.smoother.grid.size, 11, _FRAMES_SHOWN)
        last = len(self.continuum.times) - 1
        return np.append(np.arange(0, last, max(math.ceil(last / (most - 1)), 1)), last)

    def as_one_fluid(self, parts: list[Ints]) -> Iterator[xr.Dataset]:
        given, times = self.one_fluid, self.continuum.times
        if isinstance(given, Result):
            for frames in parts:
                if (is_shared := np.isin(given.times, times[frames])).any():
                    yield smooth_fields(only_frames(given, np.flatnonzero(is_shared)), self.smoother)
        elif given and self.continuum.dataset.sizes["phase"] > 1:
            run = Rerun(self.continuum, {"continuum.phases": "single"})
            yield from (smooth_fields(run.at(times[frames]), self.smoother) for frames in parts)

    @functools.cached_property
    def beside_one_fluid(self) -> tuple[Floats, xr.Dataset] | None:
        """The particles' distance from it, and its density and flux in the frames of a report."""
        gaps, shown, times = [], [], self.continuum.times
        try:
            for fluid in self.as_one_fluid(batches(self.particles, self.continuum)):
                frames = np.searchsorted(times, fluid["time"])
                ours = self._part(frames).fields[0]
                gaps.append(relative_difference(ours["density"], fluid["density"]))
                shown.append(fluid[["density", "flux"]].isel(time=np.isin(frames, self.shown)).astype("f4"))
        except (InputError, SimulationError):
            return None
        if not gaps:
            return None
        return xr.concat(gaps, "time").reindex(time=times).to_numpy(), xr.concat(shown, "time")

    @functools.cached_property
    def budget(self) -> Budget:
        while self.elsewhere:
            if found := self.elsewhere.pop()():
                return found
        return budget_of(self.particles, self.continuum, self.quantities, lambda: self.has_fold)

    @functools.cached_property
    def assessment(self) -> Assessment:
        runs, series = (self.particles, self.continuum), self.series
        gaps, sizes = series["gaps"], series["sizes"]
        between = self._between_means() if self.continuum.scenario.domain.view else None
        return assess(runs, self.quantities, gaps, sizes, self.tolerance, self.seeds, self.budget, between)

    @functools.cached_property
    def exit_flows(self) -> dict[str, tuple[float, float]]:
        """On both sides, by the exit's name. They get no verdict, since the number inside has one."""
        ours, theirs = exit_flows(self.particles), exit_flows(self.continuum)
        return {name: (ours[name], theirs[name]) for name in theirs if name in ours}

    def _between_means(self) -> float:
        """The relative L1 distance between the two densities' means over time."""
        by_part = [
            [(side["density"].sum("time") * side["floor_area"]).to_numpy() for side in part.fields]
            for part in self.parts()
        ]
        ours, theirs = np.sum(by_part, axis=0)
        return float(np.abs(ours - theirs).sum() / max(theirs.sum(), 1e-300))

    def distance(self, name: str) -> xr.DataArray:
        values, time = self.series[name], self.continuum["time"]
        axes = {"time": time} | ({"phase": self.phases} if values.ndim > 1 else {})
        about = {"long_name": f"relative {name.rpartition('_')[2]} distance", "units": "1"}
        gap = xr.DataArray(values, axes, name=name.rpartition("_")[0], attrs=about)
        # Relative to the trace that an evacuation leaves, a distance means nothing.
        return gap.where(time < (self.continuum.evacuation_time or np.inf)).assign_attrs(about)
