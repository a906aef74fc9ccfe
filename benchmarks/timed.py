"""One timing in a process of its own, with whichever jostle is on the path.

python timed.py SOLVER CASE THREADS...
"""

import json
import sys
from pathlib import Path

from cases import RACES

import jostle

solver, scenario = getattr(jostle, sys.argv[1]), RACES[sys.argv[2]]()
# A small copy compiles or loads the kernels, with no timing.
small = {"continuum.cells": [64, 64], "continuum.dt": None} if solver is jostle.continuum else {}
solver.simulate(scenario.with_changes(small | {"time.end": scenario.time.end / 16}))
timings = []
for threads in sys.argv[3:]:
    jostle.set_threads(int(threads))
    attrs = solver.simulate(scenario).dataset.attrs
    names = ("wall_seconds", "steps", "evaluations", "neighbour_searches")
    timings.append({name: float(attrs.get(name, 0)) for name in names})
Path("timings.json").write_text(json.dumps(timings))
