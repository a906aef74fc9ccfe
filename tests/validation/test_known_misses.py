import json
from math import inf, nan

import pytest

import jostle
from jostle.validation.checks import Check, at_least, at_most
from jostle.validation.claims import STUDIES
from jostle.validation.study import Findings, Study

CAUSE = "The limiter clips each peak."


@pytest.mark.parametrize(
    ("low", "high", "recorded", "results"),
    [
        (-inf, 1, 1.5, {1: "FAIL", 1.2: "miss", 1.5: "miss", 1.51: "FAIL", inf: "FAIL", nan: "FAIL"}),
        (2, inf, 0, {3: "FAIL", 1: "miss", 0: "miss", -0.01: "FAIL", nan: "FAIL"}),
        (1, 2, 3, {1.5: "FAIL", 2.5: "miss", 3.1: "FAIL", 0.9: "FAIL"}),
    ],
)
def test_a_known_miss_fails_once_it_is_worse_or_no_longer_misses(low, high, recorded, results):
    for value, result in results.items():
        check = Check("error", value, low, high).known_miss(recorded, CAUSE)
        found = Findings([check])
        assert (check.result, check.low, check.high) == (result, low, high)
        assert (check.passed, found.passed) == (low <= value <= high, result == "miss")
        assert len(found.comparisons) == (CAUSE in check.note()) == (not check.passed)
        assert ("remove its record" in check.note()) == check.passed


@pytest.mark.parametrize(("recorded", "cause"), [(inf, CAUSE), (nan, CAUSE), (0.5, CAUSE), (2, " ")])
def test_a_known_miss_needs_a_figure_and_a_cause(recorded, cause):
    with pytest.raises(ValueError, match="a known miss needs"):
        at_most("error", 1.5, 1).known_miss(recorded, cause)


def test_nothing_can_be_shown_without_being_checked():
    missed = at_most("error", 2, 1)
    with pytest.raises(TypeError):
        Findings(comparisons=[missed])
    found = Findings()
    with pytest.raises(AttributeError):
        found.comparisons += [missed]
    assert found.comparisons == []


@pytest.mark.parametrize(
    ("order", "word", "verdict"), [(1.6, "misses", "but for 1 known miss."), (1.4, "fails", "1 of 1 studies")]
)
def test_every_output_shows_a_miss_with_its_cause(tmp_path, monkeypatch, order, word, verdict):
    found = Findings([at_least("Order", order, 1.8).known_miss(1.5, CAUSE)])
    monkeypatch.setitem(STUDIES, "made-up", Study("made-up", "", "", "", lambda _: {}, lambda _: found))
    outcome = jostle.validation.validate("made-up", output=tmp_path, jobs=1)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Order: {order}, {word} ≥ 1.8" in repr(outcome)
    assert verdict in report
    assert all(f"recorded at 1.5. {CAUSE}" in text for text in (report, repr(outcome)))
    metrics = json.loads((tmp_path / "metrics.json").read_text(encoding="utf-8"))["studies"]["made-up"]
    (check,) = metrics["checks"]
    assert metrics["comparisons"] == [check]
    assert (check["low"], check["recorded"], check["cause"], check["passed"]) == (1.8, 1.5, CAUSE, False)
    assert metrics["passed"] == (not check["failed"]) == (word == "misses")
