"""The memory that a continuum run will take, before any of it is allocated."""

from jostle.problem.problem import Problem
from jostle.support.errors import refuse
from jostle.support.limits import MAX_CELLS, Footprint

# In bytes, fitted to the peaks of runs with a million cells.
_GRID_CELL, _PHASE_IN_A_CELL = 300, 315


def footprint(problem: Problem) -> Footprint:
    grid, method = problem.grid, problem.finite_volumes
    nodes = problem.velocity_nodes
    phases = 1 if method.is_one_fluid else sum(problem.phases_of(leg.crowd) for leg in problem.legs)
    if phases * grid.size > MAX_CELLS:
        remedy = f"that is {phases:,} phases of {grid.size:,} cells, and the limit is {MAX_CELLS:,} in all"
        raise refuse("continuum.velocity_nodes", nodes, f"{remedy}; use fewer of either")
    open_cells = problem.floor.shape.area / grid.cell_area
    working = _GRID_CELL * grid.size + (method.scheme.cell_bytes + _PHASE_IN_A_CELL * phases) * open_cells
    frame = 8 * grid.size * ((phases + 2) * (grid.dimension + 1) + 1 + len(problem.crowds) * grid.dimension)
    if problem.stages > 1:
        frame += 8 * grid.size * problem.stages * sum(map(problem.phases_of, problem.crowds))
    subject = f"{grid.size:,} cells" + f" in {phases:,} phases" * (phases > 1)
    return Footprint(subject, working + 2 * frame, frame * problem.schedule.sure_frames)
