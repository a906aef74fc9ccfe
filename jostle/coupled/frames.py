"""A coupled run's state as the fields of everyone, and the dots of those in the particles' regions."""

import numpy as np
import shapely
import xarray as xr

from jostle.coupled.exchange import Exchange
from jostle.coupled.guide import Guide
from jostle.coupled.overlap import Deposit
from jostle.laws.kernels import normalised_profile
from jostle.laws.vacuum import SMOOTHED_TAIL, TRACE, VACUUM
from jostle.particles.population import Population
from jostle.particles.stepper import ParticleStepper
from jostle.problem.crowd import FULL
from jostle.results.variables import INTERFACE, RENAMED, labelled
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats

# A density below this many peaks of one kernel is that of too few particles for the kernel to show.
_FEW = 4
_DOT = "dot "
_DOTS_HOLD = ("phase", "mass", "position", "velocity", "desired_velocity", "kernel_density", "pressure")


class Frames:
    carried = ("_tracks",)

    def __init__(self, guide: Guide, particles: ParticleStepper, exchange: Exchange) -> None:
        subdomain, continuum = guide.subdomain, guide.continuum
        self._subdomain, self._continuum, self._particles = subdomain, continuum, particles
        self._exchange, self._problem = exchange, continuum.problem
        self._filter = exchange.overlap.kernel
        self._weight = subdomain.weight(subdomain.distance[subdomain.inside])
        resolution, dimension = self._problem.resolution, self._problem.floor.dimension
        self._peak = float(normalised_profile(resolution.kernel, dimension)(0)) / resolution.radius**dimension
        self._slots = np.array(continuum.frames.slots)
        # By a particle's number, its number in the result, which it gets when it is first shown.
        self._tracks = np.zeros(0, int)

    def present(self) -> Frame:
        frame, dots = self._continuum.frame(), self._particles.frame()
        people, place = self._exchange.inside()
        people.node = self._exchange.overlap.nodes_of(people, place)
        deposit = Deposit(self._subdomain, place)
        density = self._density(people, deposit, dots["kernel_density"])
        self._put_densities(frame, density)
        self._put_means(frame, people, deposit, dots)
        if "wait_left" in frame:
            self._put_waits(frame, people, dots)
        return frame | {"at_seam": self._exchange.reservoir.waiting.sum()} | self._shown(people, place, dots)

    def _density(self, people: Population, deposit: Deposit, felt: Floats) -> Floats:
        """[phase, cell]. The particles are smoothed as far as their kernel smooths, or further if few.

        Towards the interface the overlap field adds its finer detail, so that the field joins the
        continuum's.
        """
        subdomain, inside = self._subdomain, self._subdomain.inside
        density = self._continuum.inventory.state.density[:, : len(subdomain.cells)].copy()
        overlap = density[:, inside]
        phase = self._exchange.overlap.phases_of(people)
        actual = deposit(people.mass, phase, len(density)) + self._exchange.waiting()
        # One person's kernel, folded into a corner, would read like a jam.
        isolation = np.maximum(1 - felt / (_FEW * self._peak * people.mass), 0)
        lone = deposit(people.mass * isolation, phase, len(density))
        density[:, inside] = 0
        masses, outside = actual @ subdomain.areas, density @ subdomain.cells.areas
        joined = overlap + self._exchange.overlap.smoothed(actual - overlap)
        filtered = self._filter(actual - lone) + self._exchange.overlap.filter(lone)
        smooth = np.maximum(joined + self._weight * (filtered - joined), 0)
        # Each phase keeps its mass. A debt of the reservoir that no particle covers is the continuum's.
        for own in self._exchange.reservoir.members:
            total, kept = masses[own].sum(), np.maximum(masses[own], 0)
            masses[own] = kept * max(total, 0) / max(kept.sum(), TRACE)
            density[own] *= max(1 + min(total, 0) / max(outside[own].sum(), TRACE), 0)
        density[:, inside] = smooth * (masses / np.maximum(smooth @ subdomain.areas, TRACE))[:, None]
        capacity = self._problem.laws.capacity
        return self._levelled(density, max(FULL * capacity, felt.max(initial=0), overlap.sum(axis=0).max()))

    def _levelled(self, density: Floats, highest: float) -> Floats:
        """In a jam the smoothing's slight unevenness is more than the room, so its peaks fill troughs."""
        subdomain, total = self._subdomain, density.sum(axis=0)
        excess = density * (np.maximum(1 - highest / np.maximum(total, TRACE), 0) * subdomain.is_inside)
        if not excess.any():
            return density
        masses, areas = excess @ subdomain.cells.areas, subdomain.cells.areas
        room = np.maximum(highest - total, 0)
        among_particles = room * subdomain.is_inside * total / highest
        choices = (among_particles, room * total / highest, room, np.ones_like(room))
        shares = next(each for each in choices if each @ areas >= masses.sum() or each.min() == 1)
        return np.asarray(density - excess + np.outer(masses, shares / (shares @ areas)))

    def _put_densities(self, frame: Frame, density: Floats) -> None:
        cells, legs = self._subdomain.cells, self._problem.legs
        by_stage = np.zeros((self._slots.max() + 1, self._problem.stages, len(cells)))
        by_stage[self._slots, [legs[phase.leg].stage for phase in self._continuum.phases]] = density
        frame["density"] = cells.on_grid(density.sum(axis=0))
        frame["phase_density"] = cells.on_grid(by_stage.sum(axis=1))
        if "stage_density" in frame:
            frame["stage_density"] = cells.on_grid(by_stage)

    def _put_means(self, frame: Frame, people: Population, deposit: Deposit, dots: Frame) -> None:
        """The continuum's fields give way to the particles' local means, by the weight θ."""
        where, capacity = self._subdomain.cells.index[self._subdomain.inside], self._problem.laws.capacity
        size, shown = self._subdomain.cells.grid.size, self._slots[self._exchange.overlap.phases_of(people)]

        def put(name: str, values: Floats, is_by_phase: bool = False) -> Floats:
            labels, count = (shown, self._slots.max() + 1) if is_by_phase else (np.zeros_like(shown), 1)
            amounts = [np.ones(len(people)), *np.atleast_2d(values.T)]
            mass, *sums = (self._filter(deposit(people.mass * each, labels, count)) for each in amounts)
            field = frame[name].reshape(count, len(sums), size)
            means = np.stack(sums, axis=1) / np.maximum(mass, TRACE)[:, None]
            weight = (self._weight * mass / (mass + SMOOTHED_TAIL * capacity))[:, None]
            theirs = field[..., where]
            mixed = np.where(np.isnan(theirs), means, theirs + weight * (means - theirs))
            density = frame["phase_density" if is_by_phase else "density"].reshape(count, 1, size)[..., where]
            in_vacuum = 0 if name == "pressure" else np.nan
            field[..., where] = np.where(density > VACUUM * capacity, mixed, in_vacuum)
            return np.asarray(density * np.nan_to_num(mixed))

        flux = frame["flux"].reshape(-1, size)
        flux[:, where] += self._weight * (put("velocity", dots["velocity"])[0] - flux[:, where])
        if "group_flux" in frame:
            self._put_group_fluxes(frame, people, deposit, dots)
        put("speed", np.linalg.norm(dots["velocity"], axis=1))
        put("pressure", dots["pressure"])
        put("desired_velocity", dots["desired_velocity"], is_by_phase=True)

    def _put_group_fluxes(self, frame: Frame, people: Population, deposit: Deposit, dots: Frame) -> None:
        where, count = self._subdomain.cells.index[self._subdomain.inside], len(self._problem.crowds)
        amounts = [np.ones(len(people)), *dots["velocity"].T]
        mass, *sums = (self._filter(deposit(people.mass * each, people.phase, count)) for each in amounts)
        groups = np.zeros(self._slots.max() + 1, int)
        groups[self._slots] = [phase.group for phase in self._continuum.phases]
        by_phase = frame["phase_density"].reshape(len(groups), -1)[:, where]
        density = (groups == np.arange(count)[:, None]) @ by_phase
        flux = frame["group_flux"].reshape(count, len(sums), -1)
        weight = self._weight * mass / (mass + SMOOTHED_TAIL * self._problem.laws.capacity)
        theirs = np.stack(sums, axis=1) * (density / np.maximum(mass, TRACE))[:, None]
        flux[..., where] += weight[:, None] * (theirs - flux[..., where])

    def _put_waits(self, frame: Frame, people: Population, dots: Frame) -> None:
        shown = self._slots[self._exchange.overlap.phases_of(people)]
        for slot, stage in {*zip(shown.tolist(), dots["stage"].tolist(), strict=True)}:
            who = (shown == slot) & (dots["stage"] == stage)
            frame["wait_left"][slot, stage] = np.average(dots["wait_left"][who], weights=people.mass[who])

    def _shown(self, people: Population, place: Floats, dots: Frame) -> Frame:
        """Those in the overlap are left out, as the continuum leads them. So is a mere fraction of one."""
        problem = self._problem
        is_uniform = np.array([crowd.own_masses is None for crowd in problem.crowds])
        least = is_uniform * problem.resolution.masses / 2
        is_shown = shapely.intersects_xy(problem.coupled_region, *place.T)
        is_shown &= people.mass >= least[people.phase]
        numbers = people.number[is_shown]
        missing = max(numbers.max(initial=-1) + 1 - len(self._tracks), 0)
        self._tracks = np.pad(self._tracks, (0, missing), constant_values=-1)
        new = np.sort(numbers[self._tracks[numbers] < 0])
        self._tracks[new] = self._tracks.max(initial=-1) + 1 + np.arange(len(new))
        shown = {name: dots[name][is_shown] for name in _DOTS_HOLD} | {"number": self._tracks[numbers]}
        return {_DOT + name: values for name, values in shown.items()}

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        dots = [
            {name[len(_DOT) :]: v for name, v in frame.items() if name.startswith(_DOT)} for frame in frames
        ]
        fields = [{name: v for name, v in frame.items() if not name.startswith(_DOT)} for frame in frames]
        masses = np.array([frame.pop("at_seam") for frame in fields])
        waiting = labelled({"at_seam": masses}, INTERFACE, self._problem.floor.dimension)
        walkers = self._particles.dataset(dots).rename(RENAMED)
        parts = [self._continuum.dataset(fields), walkers, waiting]
        return xr.merge(parts, compat="equals", join="exact").assign_attrs(walkers.attrs)
