"""How near each hot loop comes to what one core of this machine can do, and whether it vectorises."""

import collections
import re
import sys
import time
from collections.abc import Callable, Collection
from typing import Any

import numba
import numpy as np
from cases import bump, room
from measures import Rows

import jostle
from jostle.support.compiled import unmasked
from jostle.support.simd import HALF
from jostle.support.threads import parallel_map

# For one cell, face or lane, counted from the source: bytes read and written, and arithmetic operations.
ON_THE_ROOM = {
    "muscl_upwind_flux": (20, 32),
    "apply_godunov_flux": (20, 50),
    "positivity_factors": (56, 40),
    "add_limited": (28, 8),
    "conservative_update": (48, 10),
    "_jacobi_updates": (88, 50),
    "_residuals": (72, 45),
}
ON_PAIRS = {"kernel_sums": (24, 19), "pair_forces": (32, 19)}
# One cell in one iteration, with its share of the coarser levels.
IN_THE_SOLVE = {"_solve": (240, 75)}
# One cell in one sweep with two Newton iterations.
SWEEP = (90, 330)


@numba.njit(fastmath=True)
def _triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for k in range(len(a)):
        a[k] = b[k] + 0.5 * c[k]


@numba.njit(nogil=True)
def _arithmetic(a: np.ndarray, repeats: int) -> None:
    """32 operations an element, unfused like the solvers' own."""
    for _ in range(repeats):
        for k in range(len(a)):
            x = a[k]
            for _ in range(16):
                x = x * 0.999 + 0.001
            a[k] = x


def _best_time(function: Callable[[], object], repeats: int = 7) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return float(np.min(times))


def limits() -> tuple[float, float]:
    """Bytes a second from memory, and operations a second."""
    a, b, c = np.ones((3, 20_000_000))
    small = np.ones(1024)
    return 24 * len(a) / _best_time(lambda: _triad(a, b, c)), 32 * 1024e4 / _best_time(
        lambda: _arithmetic(small, 10**4)
    )


def gain_of_a_second_thread() -> float:
    """On bare arithmetic. It is 2 on two free cores, and near 1 when they are two threads of one core."""
    parts = [np.ones(1024), np.ones(1024)]
    one = _best_time(lambda: [_arithmetic(part, 10**4) for part in parts], 2)
    return one / _best_time(lambda: parallel_map(_arithmetic, parts, 10**4), 2)


def _costs(
    names: Collection[str], items: Callable[..., float], run: Callable[[], object]
) -> dict[str, float]:
    """The seconds for one item in each kernel's busier calls, which leaves out those that pass over spans."""
    costs, originals = collections.defaultdict(list), []

    def timed(name: str, kernel: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.perf_counter()
            outcome = (unmasked(kernel) if name in ON_THE_ROOM else kernel)(*arguments)
            costs[name].append((time.perf_counter() - started) / items(arguments, outcome))
            return outcome

        return call

    for module in [module for key, module in sys.modules.items() if key.startswith("jostle.")]:
        for name in names:
            if hasattr(kernel := vars(module).get(name), "py_func"):
                originals.append((module, name, kernel))
                setattr(module, name, timed(name, kernel))
    try:
        run()
    finally:
        for module, name, kernel in originals:
            setattr(module, name, kernel)
    return {
        name: float(np.percentile(costs[name], 80 if name in ("_jacobi_updates", "_residuals") else 50))
        for name in names
    }


def _vector_width(kernel: Any) -> str:
    """Of its packed arithmetic. Cached code cannot be read, so it is compiled again."""
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    fresh = numba.njit(pipeline_class=kernel._compiler.pipeline_class, **options)(kernel.py_func)
    fresh.compile(kernel.signatures[0])
    code = fresh.inspect_asm(fresh.signatures[0])
    found = re.findall(r"(?:add|sub|mul|div|sqrt|max|min)pd\s.*%([xyz])mm|f(?:add|mul)\s+(v)\d+\.2d", code)
    widths = [{"x": 2, "v": 2, "y": 4, "z": 8}[a or b] for a, b in found]
    return str(max(widths, default=1))


def kernel_table() -> Rows:
    jostle.set_threads(1)
    large, crowd = room(250, 100_000, 3), bump(steps=32)
    costs = _costs(ON_THE_ROOM, lambda a, _: a[0][:, 1].sum(), lambda: jostle.continuum.simulate(large))
    costs |= _costs(
        IN_THE_SOLVE, lambda _, count: 512**2 * count, lambda: jostle.continuum.simulate(bump(512, 8))
    )
    costs |= _costs(["sweep"], lambda *_: 128**2, lambda: jostle.continuum.simulate(bump(scheme="s2")))
    costs |= _costs(ON_PAIRS, lambda a, _: HALF * len(a[1][3]), lambda: jostle.particles.simulate(crowd))
    jostle.set_threads(None)
    bandwidth, arithmetic = limits()
    counts = ON_THE_ROOM | IN_THE_SOLVE | {"sweep": SWEEP} | ON_PAIRS
    homes = {
        name: kernel
        for key, module in list(sys.modules.items())
        for name in counts
        if key.startswith("jostle.") and hasattr(kernel := vars(module).get(name), "py_func")
    }
    rows = [
        [
            "Kernel",
            "Vector width",
            "ns an item",
            f"Of {bandwidth / 1e9:.0f} GB/s",
            f"Of {arithmetic / 1e9:.0f} G operations/s",
        ]
    ]
    for name, (moved, operations) in counts.items():
        shares = (
            f"{work / costs[name] / limit:.0%}"
            for work, limit in ((moved, bandwidth), (operations, arithmetic))
        )
        rows.append(
            [
                f"`{name.lstrip('_')}`".replace("`solve`", "the multigrid solve"),
                _vector_width(homes[name]),
                f"{1e9 * costs[name]:.1f}",
                *shares,
            ]
        )
    return rows
