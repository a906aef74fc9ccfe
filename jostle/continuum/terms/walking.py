"""The flux ρᵢ f(ρ) wᵢ. On an inflow the ghost node holds ρ_in and w_in, so there it is ρ_in w_in."""

from jostle.continuum.fluxes.godunov import apply_godunov_flux
from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.mesh.spans import face_span
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.continuum.terms.grounds import Grounds
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount, plain


class Walking(Form):
    overwrites = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._laws, self._grounds = [*map(plain, setup.problem.ground_laws)], Grounds(setup)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        durations = stage.dt * stage.is_walking
        stage.faces.each(muscl_upwind_flux, stage.state.density, stage.rates, durations, transfers)
        if self._laws:
            self._grounds.each(
                stage.faces,
                transfers,
                lambda faces, k: faces.each(apply_godunov_flux, self._laws[k], stage.total, transfers),
            )


@no_refcount
def muscl_upwind_flux(
    table: Ints, densities: Floats, rates: Floats, durations: Floats, advective: Floats
) -> None:
    """Each phase's (ρ^E w⁺ + ρ^W w⁻) Δt/Δx, given the `rates` w/Δx on the faces."""
    for phase in range(len(densities)):
        density, rate, out, dt = densities[phase], rates[phase], advective[phase], durations[phase]
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length):
                low, up = density[span.lower[1] + k], density[span.upper[1] + k]
                low_rise = muscl_increment_at(span.lower, density, k)
                up_rise = muscl_increment_at(span.upper, density, k)
                out[span.first + k] = upwind_flux(dt * rate[span.first + k], low, low_rise, up, up_rise)
