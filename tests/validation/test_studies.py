import pytest
from doc_tables import faults, faults_in_misses, listed_misses, marked_tables

import jostle
from jostle.execution.cases import Workers, case, run_cases
from jostle.validation.checks import Check, at_most
from jostle.validation.claims import STUDIES
from jostle.validation.claims.paper.ring import ring_run
from jostle.validation.study import Findings


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_passes_at_its_small_size(name, monkeypatch):
    study = STUDIES[name]
    monkeypatch.setitem(STUDIES, name, study.small())
    outcome = jostle.validation.validate(name, jobs=1)
    assert outcome.passed, outcome
    metrics = outcome.metrics()["studies"][name]
    listed = {
        check: kind for (where, check), (*_, kind) in listed_misses().items() if where.split()[0] == name
    }
    assert all(listed[check["name"]] == check["kind"] for check in metrics["comparisons"])
    if study.small_plan is None and study.assess_small is None:
        # This was the default size, which the manual quotes.
        tables = [table for table in marked_tables() if table.study == name and not table.full]
        assert [fault for table in tables for fault in faults(table, metrics)] == []
        assert faults_in_misses(name, False, metrics) == []


def test_no_listed_miss_is_a_defect():
    assert {kind for *_, kind in listed_misses().values()} == {"model", "resolution"}


def test_a_full_plan_is_at_least_as_large_as_the_default():
    assert all(len(study.plan(True)) >= len(study.plan(False)) > 0 for study in STUDIES.values())


def test_nan_and_an_absence_of_checks_both_fail():
    assert not at_most("error", [0.0, float("nan")], 1).passed
    assert not Findings().passed
    assert Findings([Check("order", 2, 1.8)]).passed


def test_an_interrupted_run_goes_on_from_its_finished_cases(tmp_path):
    cases = [case(ring_run, "s1", 1e-2, cells, 64) for cells in (8, 16, 32)]

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_cases(cases, Workers(1), tmp_path, interrupt)
    next(tmp_path.iterdir()).write_bytes(b"PK damaged")
    shares = []
    resumed = run_cases(cases, Workers(2), tmp_path, shares.append)
    assert shares == [1 / 3, 2 / 3, 1]
    assert all(
        (kept["density"] == ring_run(*c.arguments)["density"]).all()
        for kept, c in zip(resumed, cases, strict=True)
    )
