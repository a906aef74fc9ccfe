"""The side-by-side report of a comparison."""

import os
import re
from pathlib import Path

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.comparison import analysis_of
from jostle.bridge.comparing.quantities import is_limited
from jostle.calibration import Calibration
from jostle.plots.drawing.canvas import is_elongated
from jostle.plots.drawing.quantities import shown_frame
from jostle.plots.report.calibration_page import write_calibration_page
from jostle.plots.report.commands import Commands, commands_for
from jostle.plots.report.floors import plan_panel
from jostle.plots.report.html import write_page
from jostle.plots.report.pictures import count_pictures, error_pictures, flow_pictures
from jostle.plots.report.player import Player
from jostle.plots.report.quantised_frames import block_size
from jostle.plots.report.summary import summarise
from jostle.plots.report.tables import (
    check_table,
    distance_tables,
    settings_table,
    value_table,
    verdict_table,
)
from jostle.support.output import check_writable, with_short_rows

_MAX_SCENARIO_CHARACTERS = 20_000


def write_report(
    comparison: Comparison | Calibration, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write the report of a comparison or a calibration, as one HTML file that opens offline.

    A comparison's report has its verdicts, flows and moving pictures. If its error budget has not been asked
    for yet, the further runs that it needs are made now.

    Parameters
    ----------
    comparison : Comparison or Calibration
        What `jostle.bridge.compare` or `jostle.calibrate` returns.
    path : str or path
        The file to write.
    force : bool
        Whether to replace an existing file.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring")
    >>> comparison = jostle.bridge.compare(jostle.particles.simulate(ring), jostle.continuum.simulate(ring))
    >>> jostle.write_report(comparison, "report.html")
    """
    if isinstance(comparison, Calibration):
        write_calibration_page(comparison, path, force)
    else:
        write_comparison_page(comparison, path, force, None)


def _compact(toml: str) -> str:
    """With a list of points as one paragraph. A line for each number would fill pages."""
    return re.sub(r"(?<=\d\],)\n +(?=\[[-\d])", " ", with_short_rows(toml))


def write_comparison_page(
    comparison: Comparison, path: str | os.PathLike[str], force: bool, commands: Commands | None
) -> None:
    analysis = analysis_of(comparison)
    check_writable(Path(path), force)
    walkers, fields = analysis.particles, analysis.continuum
    # These come first, as another process may be working on the error budget.
    player, flows = Player(analysis), flow_pictures(comparison)
    metrics = comparison.metrics()
    stated = {} if walkers.solver == fields.solver else {"particles": walkers.scenario.particles}
    resolved = fields.scenario.model_copy(update=stated)
    toml = text if len(text := _compact(resolved.to_toml())) <= _MAX_SCENARIO_CHARACTERS else None
    write_page(
        "comparison.html",
        path,
        force,
        scenario=resolved,
        summary=summarise(comparison),
        verdicts=verdict_table(analysis),
        values=value_table(analysis),
        has_exit_flows=bool(analysis.exit_flows),
        is_limited=is_limited(walkers) or is_limited(fields),
        tolerance=f"{100 * analysis.tolerance:g}%",
        seeds=analysis.seeds,
        label=walkers.label,
        is_one_solver=walkers.solver == fields.solver,
        has_noise=any(each.has_noise for each in analysis.assessment.judgements.values()),
        has_seed=analysis.has_particles and walkers.status != "measured",
        other=fields.label,
        saved_frames=len(fields.times),
        opening=int(np.abs(analysis.shown - shown_frame(fields, None, "density")).argmin()),
        block=block_size(analysis.smoother.grid.shape),
        is_elongated=is_elongated(resolved.domain),
        plan=plan_panel(walkers, fields),
        views=player.views,
        fields=player.fields,
        sections=player.sections,
        run=player.data(),
        flows=flows,
        counts=count_pictures(analysis),
        errors=error_pictures(comparison),
        distances=distance_tables(analysis, metrics),
        checks=check_table(comparison, metrics),
        settings=settings_table(comparison),
        commands=commands or commands_for(analysis, toml is not None),
        toml=toml,
    )
