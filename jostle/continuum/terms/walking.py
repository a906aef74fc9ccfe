"""The flux ρᵢ f(ρ) wᵢ. On an inflow the ghost node holds ρ_in and w_in, so there it is ρ_in w_in."""

from jostle.continuum.fluxes.godunov import apply_godunov_flux
from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.mesh.spans import face_span, holds
from jostle.continuum.terms.counterflow import Counterflow
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.continuum.terms.grounds import Grounds
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import plain, unaliased


class Walking(Form):
    overwrites = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._laws, self._grounds = [*map(plain, setup.problem.ground_laws)], Grounds(setup)
        # Two-way flow does that for itself, after its own flux.
        self._is_limited = setup.problem.routes_change and not Counterflow.acts_in(setup.problem)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        durations = stage.dt * stage.is_walking
        stage.one_way.each(muscl_upwind_flux, stage.state.density, stage.rates, durations, transfers)
        if self._laws:
            self._grounds.each(
                stage.one_way,
                transfers,
                lambda faces, k: faces.each(apply_godunov_flux, self._laws[k], stage.total, transfers),
            )
        if self._is_limited:
            self.keep_within_cells(stage, transfers)


@unaliased
def muscl_upwind_flux(
    table: Ints, densities: Floats, rates: Floats, durations: Floats, advective: Floats
) -> None:
    """Each phase's (ρ^E w⁺ + ρ^W w⁻) Δt/Δx, given the `rates` w/Δx on the faces."""
    for phase in range(len(densities)):
        for r in range(len(table)):
            if not holds(table, r, phase):
                continue
            span = face_span(table, r)
            density, rate, out, dt = densities[phase], rates[phase], advective[phase], durations[phase]
            for k in range(span.length):
                low, up = density[span.lower.node + k], density[span.upper.node + k]
                low_rise = muscl_increment_at(span.lower, density, k)
                up_rise = muscl_increment_at(span.upper, density, k)
                out[span.first + k] = upwind_flux(dt * rate[span.first + k], low, low_rise, up, up_rise)
