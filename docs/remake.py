"""Remakes the pictures of the gallery and the tutorials, and the outputs of the notebooks.

python docs/remake.py              # everything
python docs/remake.py lanes office # only these scripts, tutorials or notebooks
"""

import contextlib
import functools
import re
import runpy
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

import jostle

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
WIDEST = 1200  # in pixels


def keep(picture: str, folder: str = "") -> None:
    """With a palette, which makes it several times smaller."""
    image = Image.open(picture).convert("RGB")
    image.thumbnail((WIDEST, WIDEST), Image.Resampling.LANCZOS)
    (DOCS / "pictures" / folder).mkdir(parents=True, exist_ok=True)
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(DOCS / "pictures" / folder / picture, optimize=True)


def script(path: Path) -> None:
    sys.argv = [path.name]
    runpy.run_path(str(path), run_name="__main__")
    keep(f"{path.stem}.png", "gallery")


def notebook(path: Path) -> None:
    book = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(book, record_timing=False, coalesce_streams=True).execute()
    book.metadata.language_info.pop("version")
    nbformat.write(book, path)


def draw(figures: dict) -> None:
    for name, figure in figures.items():
        figure.savefig(f"{name}.png", dpi=110)
        keep(f"{name}.png")


def office() -> None:
    scenario = jostle.load_scenario(EXAMPLES / "office/office.toml")
    runs = jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario)
    draw(
        {
            "office-plan": jostle.plots.plot_scenario(scenario),
            "office-comparison": jostle.plots.plot_comparison(jostle.bridge.compare(*runs), time=15),
            "office-counts": jostle.plots.plot_counts([jostle.measure(run) for run in runs]),
        }
    )
    print(*(f"{run.solver}: {run.evacuation_time:.1f} s" for run in runs), sep="\n")


def college() -> None:
    scenario = jostle.load_scenario(EXAMPLES / "college/college.toml")
    service = jostle.plots.plot_result(jostle.particles.simulate(scenario), field="level-of-service")
    draw({"college-plan": jostle.plots.plot_scenario(scenario), "college-service": service})


def python() -> None:
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    keep("side-by-side.png")


def main(names: list[str]) -> None:
    jobs = {path.stem: functools.partial(script, path) for path in sorted(EXAMPLES.glob("*.py"))}
    jobs |= {"office": office, "college": college, "python": python}
    jobs |= {path.stem: functools.partial(notebook, path) for path in sorted(DOCS.glob("notebooks/*.ipynb"))}
    if unknown := set(names) - set(jobs):
        sys.exit(f"unknown: {', '.join(sorted(unknown))}; choose from {', '.join(jobs)}")
    for name in names or jobs:
        print(f"--- {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            jobs[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
