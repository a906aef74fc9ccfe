"""The memory that a continuum run will take, from its scenario alone."""

from jostle.limits import MAX_CELLS, Footprint
from jostle.scenario import Scenario
from jostle.scenario.domain import floor_of
from jostle.scenario.scenario import crowds_of, grid_for
from jostle.scenario.section import refuse
from jostle.scenario.settings import sure_frames

# In bytes, fitted to the peaks of runs with a million cells.
_GRID_CELL, _PHASE_IN_A_CELL = 300, 315
_OPEN_CELL = {"bounded": 400, "s1": 100, "s2": 100, "steady": 2500}


def footprint(scenario: Scenario) -> Footprint:
    grid, settings = grid_for(scenario), scenario.continuum
    is_single = settings.phases == "single" or settings.scheme != "bounded"
    phases = 1 if is_single else sum(crowd.phases(settings.velocity_nodes) for crowd in crowds_of(scenario))
    if phases * grid.size > MAX_CELLS:
        remedy = f"that is {phases:,} phases of {grid.size:,} cells, and the limit is {MAX_CELLS:,} in all"
        raise refuse("continuum.velocity_nodes", settings.velocity_nodes, f"{remedy}; use fewer of either")
    open_cells = floor_of(scenario.domain).area / grid.cell_area
    working = _GRID_CELL * grid.size + (_OPEN_CELL[settings.scheme] + _PHASE_IN_A_CELL * phases) * open_cells
    frame = 8 * grid.size * ((phases + 1) * (grid.dimension + 1) + 1)
    subject = f"{grid.size:,} cells" + f" in {phases:,} phases" * (phases > 1)
    return Footprint(subject, working + 2 * frame, frame * sure_frames(scenario.time))
