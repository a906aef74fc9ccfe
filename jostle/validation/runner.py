"""Running studies and writing down what they found."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jostle.execution.cases import Scheduler, Workers, described, run_cases
from jostle.plots.report.html import embedded, write_page
from jostle.stepping.run import Progress
from jostle.support.errors import InputError, suggestion
from jostle.support.output import check_writable, replacing, write_json
from jostle.validation.checks import Check
from jostle.validation.claims import STUDIES
from jostle.validation.study import Findings, Plan, Results, Study, Table


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The outcome of some studies, as `validate` returns it.

    Attributes
    ----------
    findings : dict
        For each study by name, its `checks`, `remarks`, `tables` and Matplotlib `figures`, and whether it
        `passed`.
    full : bool
        Whether the studies ran at their full size.

    Examples
    --------
    >>> done = jostle.validation.validate("laws", jobs=1)
    >>> list(done.metrics()["studies"])
    ['laws']
    """

    findings: dict[str, Findings]
    full: bool

    @property
    def passed(self) -> bool:
        """Whether every study passed."""
        return all(found.passed for found in self.findings.values())

    def __repr__(self) -> str:
        lines = []
        for name, found in self.findings.items():
            lines.append(f"{'pass' if found.passed else 'FAIL'}  {name:<22}{len(found.checks)} checks")
            for check in found.checks:
                text, value, required, passed = check.row()
                if check.result != "pass":
                    verb = "meets" if passed else "fails" if check.failed else "misses"
                    lines.append(f"      {text}: {value}, {verb} {required}")
                if check.note():
                    lines.append(f"        {check.note()}")
        return "\n".join(lines)

    def metrics(self) -> dict[str, Any]:
        """Every check and table as plain values, fit for JSON. None stands for an absent number."""
        by_name = {
            name: {
                "passed": found.passed,
                "checks": [_plain(check) for check in found.checks],
                "comparisons": [_plain(check) for check in found.comparisons],
                "remarks": found.remarks,
                "tables": _mapped(found.tables, _finite),
            }
            for name, found in self.findings.items()
        }
        return {"passed": self.passed, "full": self.full, "studies": by_name}


def studies() -> dict[str, str]:
    """List the validation studies.

    Returns
    -------
    dict
        The title of each study, by name.

    Examples
    --------
    >>> jostle.validation.studies()["learning"]
    'Learning the congestion function'
    """
    return {name: study.title for name, study in STUDIES.items()}


def validate(
    names: str | Sequence[str] | None = None,
    *,
    full: bool = False,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Validation:
    """Run validation studies, which check the solvers against the paper, exact answers and measured crowds.

    Parameters
    ----------
    names : str or sequence of str, optional
        The studies to run, from `studies`. The default is all of them.
    full : bool
        Whether to run them at their full size, which takes far longer.
    output : str or path, optional
        A folder for report.html, metrics.json and figures/. A full run also keeps each finished case in its
        cases/, and a later call goes on from those.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to use in place of local processes.
    force : bool
        Whether to replace files that exist.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Validation
        The checks, tables and figures of each study.

    Examples
    --------
    >>> jostle.validation.validate("laws", jobs=1).passed
    True
    """
    names = list(dict.fromkeys([names] if isinstance(names, str) else names or STUDIES))
    for name in names:
        if name not in STUDIES:
            raise InputError(f"{name}: no such study; {suggestion(name, STUDIES)}")
    folder = None if output is None else Path(output)
    if folder:
        figures = [path for name in names for path in folder.glob(f"figures/{name}-*.pdf")]
        for path in (folder / "report.html", folder / "metrics.json", *figures):
            check_writable(path, force)

    plans = {name: STUDIES[name].plan(full) for name in names}
    # The last studies hold the longest cases. Starting with those keeps every process busy to the end.
    cases = {(name, key): case for name in reversed(names) for key, case in plans[name].items()}
    store = folder / "cases" if folder and full else None
    outcomes = run_cases([*cases.values()], Workers(jobs, scheduler), store, progress)
    measured = dict(zip(cases, outcomes, strict=True))
    results = {name: {key: measured[name, key] for key in plans[name]} for name in names}
    findings = {name: _assessed(STUDIES[name], plans[name], results[name]) for name in names}
    validation = Validation(findings, full)
    if folder:
        _write(validation, folder, force)
    return validation


def _assessed(study: Study, plan: Plan, results: Results) -> Findings:
    errors = [f"{described(plan[key])}: {each['error']}" for key, each in results.items() if "error" in each]
    if errors:
        return Findings([Check("Cases that could not be solved", len(errors), 0, 0)], remarks=errors)
    return study.assess(results)


def _write(validation: Validation, folder: Path, force: bool) -> None:
    write_json(validation.metrics(), folder / "metrics.json", force)
    sections = []
    for name, found in validation.findings.items():
        for label, figure in found.figures.items():
            with replacing(folder / "figures" / f"{name}-{label}.pdf", force) as scratch:
                figure.savefig(scratch, dpi=300)
        content = {
            "passed": found.passed,
            "remarks": found.remarks,
            "checks": [(*check.row()[:3], check.result, check.note()) for check in found.checks],
            "misses": sum(check.result == "miss" for check in found.checks),
            "figures": {label: embedded(figure) for label, figure in found.figures.items()},
            "tables": _mapped(found.tables, _text),
        }
        sections.append(vars(STUDIES[name]) | content)
    write_page("validation.html", folder / "report.html", force, studies=sections, full=validation.full)


def _mapped(tables: dict[str, Table], function: Callable[[object], object]) -> dict[str, Table]:
    return {
        caption: {name: [*map(function, cells)] for name, cells in table.items()}
        for caption, table in tables.items()
    }


def _plain(check: Check) -> dict[str, object]:
    numbers = {name: _finite(float(getattr(check, name))) for name in ("value", "low", "high")}
    known = {"recorded": check.recorded, "cause": check.cause or None, "kind": check.kind or None}
    return {"name": check.name, **numbers, "passed": check.passed, "failed": check.failed, **known}


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: object) -> str:
    return "–" if _finite(value) is None else f"{value:.4g}" if isinstance(value, float) else str(value)
