"""Times cases with whichever jostle is on the path.

It reads lines of SOLVER:CASE, and answers each with seconds. A building's time includes its set-up.
Any other case is the best of two, on two threads, and leaves that out.
"""

import sys
import warnings

import buildings
from cases import RACES

import jostle

warnings.simplefilter("ignore")
warm = set()
for line in sys.stdin:
    name, case = line.strip().split(":")
    if case in buildings.CASES and name not in warm:
        buildings.warm_up(name)
        warm.add(name)
    if case in buildings.CASES:
        seconds = buildings.seconds_for(name, buildings.CASES[case]())
    else:
        jostle.set_threads(2)
        runs = (getattr(jostle, name).simulate(RACES[case]()) for _ in range(2))
        seconds = min(run.dataset.attrs["wall_seconds"] for run in runs)
    print(seconds, flush=True)
