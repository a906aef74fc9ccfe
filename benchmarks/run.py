"""Time jostle beside its peers, and write the tables of docs/performance.md.

python benchmarks/run.py [TABLE ...]
"""

import importlib.metadata
import platform
import re
import sys
from pathlib import Path

import buildings
import kernels
import measures
import races

from jostle.support.threads import cores

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def machine() -> measures.Rows:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = {name: importlib.metadata.version(name) for name in ("Numba", "FiPy", "JuPedSim", "PyAMG")}
    gains = sorted(kernels.gain_of_a_second_thread() for _ in range(41))
    return [
        ["Processor", "Cores", "Gain of a second thread", "Python", *versions],
        [
            named[1] if named else platform.processor(),
            str(cores()),
            f"{gains[0]:.1f} to {gains[-1]:.1f}, median {gains[len(gains) // 2]:.1f}",
            platform.python_version(),
            *versions.values(),
        ],
    ]


TABLES = {
    "machine": machine,
    "lammps": races.against_lammps,
    "pyamg": races.against_pyamg,
    "buildings": buildings.on_buildings,
    "storeys": buildings.with_storeys,
    "groups": buildings.with_groups,
    "bump": measures.against_fipy,
    "room": measures.against_jupedsim,
    "plan": measures.against_jupedsim_on_a_plan,
    "routes": measures.with_routes,
    "coupling": measures.with_coupling,
    "size": measures.with_size,
    "epsilon": measures.with_epsilon,
    "error": measures.error_for_time,
    "commands": measures.commands,
    "kernels": kernels.kernel_table,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table named {', '.join(unknown)}; choose from {', '.join(TABLES)}")
    measures.warm_up()
    for name in names or TABLES:
        if not (table := TABLES[name]()):
            continue
        heading, *rows = table
        lines = [f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows)]
        print(*lines, "", sep="\n", flush=True)
        before, marker, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        after = re.sub(r"\A(\|.*\n)*", "", rest)
        PAGE.write_text(before + marker + "\n".join(lines) + "\n" + after, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
