"""Races against jostle's own releases, with their goals. It needs git, and the repository's history.

python benchmarks/releases.py [COMMIT]    by default the second release; ab194d7 is the first

The two versions take turns, so that a change in the machine's load falls on both.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from buildings import CASES, SEEDS
from measures import ROOT, in_process

OPEN_FLOORS = {
    "particles": ("100,000 particles", "the collision", "a door jam", "a large site"),
    "continuum": ("the collision on 512 × 256 cells", "the bump on 1024² cells"),
}
COMMANDS = {f"jostle {each}": each for each in ("compare collision", "compare evacuation", "run ring")}
COMMANDS["jostle run on 256² cells"] = "run swirl --set continuum.cells=[256,256] --set time.save_every=0.025"
# Times as fast as that commit. No case that has no goal of its own should be slower.
GOALS = {
    "ee0cf0d": {
        "continuum: the unrolled school": 8,
        "continuum: the seeded buildings, the median": 5,
        "particles: the seeded buildings, the median": 2,
        "particles: a bottleneck of 2 m": 2,
        "jostle compare evacuation": 2.5,
        "jostle compare collision": 1.6,
        "jostle compare collision, the first time": 1.6,
    },
    "ab194d7": {
        "particles: 100,000 particles": 3,
        "particles: the collision": 2.5,
        "particles: a door jam": 2,
        "continuum: the collision on 512 × 256 cells": 2,
        "continuum: the bump on 1024² cells": 1.6,
        "jostle compare collision": 3,
    },
}


def checked_out(folder: str, commit: str) -> Path:
    archive = Path(folder, "release.zip")
    subprocess.run(["git", "archive", "-o", archive, commit, "jostle"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, archive.with_suffix(""))
    return archive.with_suffix("")


def main(commit: str = "ee0cf0d") -> None:
    def show(title: str, old: float, new: float, unit: str = "s") -> None:
        goal = GOALS.get(commit, {}).get(title, 1)
        verdict = "met" if old / new >= goal else "MISSED"
        print(
            f"| {title} | {old:.3g} {unit} | {new:.3g} {unit} | {old / new:.2f} | {goal:g}: {verdict} |",
            flush=True,
        )

    print(f"| Case | Commit {commit} | Now | Ratio | Goal |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        # Each has an empty cache of compiled code, which the first comparison fills.
        homes = [
            {"PYTHONPATH": str(home), "NUMBA_CACHE_DIR": f"{folder}/cache"}
            for home in (checked_out(folder, commit), ROOT)
        ]
        for title, command in COMMANDS.items():
            arguments = ["-m", "jostle", *command.split(), "--force"]
            first, *later = ([in_process(arguments, folder, **home) for home in homes] for _ in range(3))
            (old, old_peak), (new, new_peak) = map(min, zip(*later, strict=True))
            if command == "compare collision":
                show(f"{title}, the first time", first[0][0], first[1][0])
            show(title, old, new)
            show(f"{title}, the peak of its largest process", old_peak, new_peak, "MB")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
        timed = [sys.executable, str(Path(__file__).absolute().with_name("timed.py"))]
        timers = [
            stack.enter_context(subprocess.Popen(timed, env=os.environ | home, **pipes)) for home in homes
        ]

        def race(solver: str, case: str) -> list[float]:
            seconds = []
            for timer in timers:
                print(f"{solver}:{case}", file=timer.stdin, flush=True)
                seconds.append(float(timer.stdout.readline()))
            show(f"{solver}: {case}", *seconds)
            return seconds

        for solver, cases in OPEN_FLOORS.items():
            for case in cases:
                race(solver, case)
            # The first release has no waypoints or stairs.
            if commit != "ab194d7":
                found = {case: race(solver, case) for case in CASES}
                ranked = sorted((found[f"seed {seed}"] for seed in SEEDS), key=lambda pair: pair[0] / pair[1])
                # The lower of the middle two stands for the median.
                show(f"{solver}: the seeded buildings, the median", *ranked[len(ranked) // 2 - 1])


if __name__ == "__main__":
    main(*sys.argv[1:])
