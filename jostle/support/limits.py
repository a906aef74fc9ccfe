"""How large a job may be. Each limit is far above real use, and is checked before anything is allocated."""

import contextlib
import math
from pathlib import Path
from typing import NamedTuple

import psutil

from jostle.support.errors import InputError

MAX_CELLS = 50_000_000  # times phases
MAX_PARTICLES = 50_000_000
MAX_PAIRS = 400_000_000
MAX_NODES = 1024
MAX_FRAMES = 1_000_000
MAX_TRACKED_FRAMES = 10_000_000
MAX_STEPS = 1_000_000_000
MAX_TABLES = 1_000  # groups, exits, lines, areas or zones
MAX_WAYPOINTS, MAX_WAYPOINTS_IN_ALL = 100, 5_000  # of one group, and of all
MAX_PERIODS = 10_000  # in which one exit is open
MAX_VERTICES = 100_000
MAX_EDITOR_BYTES = 20_000_000  # of each file of a scenario from JuPedSim's editor, unpacked
MAX_CASES = 1_000_000
MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 200
MAX_POWER = 1_000
MAX_GAMMA = 100
# Between these, no product that the solvers form leaves the range of a float.
SMALLEST, LARGEST = 1e-30, 1e12

_LIBRARIES = 300e6  # bytes


class Footprint(NamedTuple):
    """An estimate of a run's memory, in bytes."""

    subject: str  # such as "4,096 cells"
    working: float
    frames: float  # all of them together


def check_memory(needed: float, job: str, remedy: str) -> None:
    if needed + _LIBRARIES > (memory := machine_memory()):
        need, have = f"{(needed + _LIBRARIES) / 1e9:,.1f} GB", f"{memory / 1e9:,.1f} GB"
        raise InputError(f"{job} needs about {need} of memory, and this machine has {have}; {remedy}")


def check_run_fits(footprint: Footprint, copies_of_frames: float) -> None:
    check_memory(footprint.working, f"a run of {footprint.subject}", "use fewer")
    needed = footprint.working + copies_of_frames * footprint.frames
    remedy = "raise time.save_every, or write them to a file with `jostle run` (jostle.run)"
    check_memory(needed, f"holding every frame of {footprint.subject}", remedy)


def machine_memory() -> float:
    """In bytes: what is installed, or less if a container, a batch job or `ulimit -v` allows less."""
    sizes = [math.inf]
    with contextlib.suppress(OSError):
        sizes.append(psutil.virtual_memory().total)
    with contextlib.suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for file in _control_group_limits():
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(file.read_text()))
    return min(size for size in sizes if size > 0)


def _control_group_limits() -> list[Path]:
    try:
        entries = [line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return []
    files = {"": "memory.max", "memory": "memory.limit_in_bytes"}
    return [
        Path("/sys/fs/cgroup", controller, *folder.parts[1:], files[controller])
        for _, controller, group in entries
        if controller in files
        for folder in (Path(group), *Path(group).parents)
    ]
