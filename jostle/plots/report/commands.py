"""The commands that a report gives: one repeats it, and one draws its pictures for a paper."""

from typing import NamedTuple

from jostle.bridge.comparing.analysis import Analysis
from jostle.methods.schemes import SCHEMES


class Commands(NamedTuple):
    repeat: str
    folder: str  # that holds the comparison, as a word of the shell
    first: str = ""  # what must be done before


def commands_for(analysis: Analysis, shows_scenario: bool) -> Commands:
    """For a report that was written from Python, and so has no folder yet."""
    options = f"--width {analysis.smoother.width:.10g} --tolerance {analysis.tolerance:g}"
    options += f" --seeds {analysis.seeds}" * (analysis.seeds > 1) + " -o comparison"
    if shows_scenario and _is_one_scenario(analysis):
        first = "Save the scenario at the end of this page as scenario.toml."
        return Commands(f"jostle compare scenario.toml {options}", "comparison", first)
    first = "No one scenario gives both runs, so first save the two results as first.nc and second.nc."
    return Commands(f"jostle compare first.nc second.nc {options}", "comparison", first)


def _is_one_scenario(analysis: Analysis) -> bool:
    """Whether the two usual solvers ran it, with nothing that its text leaves out."""
    walkers, fields = runs = analysis.particles, analysis.continuum
    own = {"particles": walkers.scenario.particles, "continuum": fields.scenario.continuum}
    return (
        (walkers.label, fields.label) == ("particles", "continuum")
        and fields.dataset.attrs.get("scheme") in (None, *SCHEMES)
        and not any(run.dataset.attrs.get("function_checksums") for run in runs)
        and len({run.scenario.model_copy(update=own).to_toml() for run in runs}) == 1
    )
