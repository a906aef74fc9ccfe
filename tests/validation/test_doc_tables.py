import json
import re

import pytest
from doc_tables import ROOT, main, marked_tables

from jostle.validation import Validation, studies
from jostle.validation.checks import at_least
from jostle.validation.study import Findings

PAGE = """\
<!-- jostle validate ring: Errors -->
| Scheme | L1 | Steps |
|---|---|---|
| `s1` | 0.58% | 1,024 |
| `s2` | **1.7e-3** | |

<!-- jostle validate ring: By size -->
| Cells | 16 | 32 |
|---|---|---|
| drift | −0.25 m | 0.10 m |

<!-- jostle validate ring: checks -->
| Check | Measured | Required | Result |
|---|---|---|---|
| Order | 1.53 | ≥ 1.8 | miss |

<!-- known misses -->
| Study | Check | Measured | Required | Kind | Cause |
|---|---|---|---|---|---|
| `ring` | Order | 1.5 | ≥ 1.8 | model | The limiter. |
"""


@pytest.fixture
def check(tmp_path):
    tables = {
        "Errors": {"scheme": ["s1", "s2"], "L1": [0.00583, 0.00173], "steps": [1024, float("nan")]},
        "By size": {"cells": [16, 32], "drift": [-0.251, 0.1]},
    }
    found = Findings([at_least("Order", 1.5302, 1.8).known_miss(1.5, "The limiter.", "model")], tables=tables)
    metrics, page = tmp_path / "metrics.json", tmp_path / "page.md"
    metrics.write_text(json.dumps(Validation({"ring": found}, False).metrics()))

    def run(text):
        page.write_text(text, encoding="utf-8")
        return main([metrics], [page])

    return run


def test_right_figures_pass_however_they_are_printed(check, capsys):
    assert check(PAGE) == 0
    assert "Tables checked: 3. Faults: 0." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0.58%", "0.59%", "page.md:1: s1, L1: '0.59%' is printed, but 0.00583 measured"),
        ("0.58%", "0.58", "s1, L1"),
        ("0.58%", "", "s1, L1"),
        ("1.7e-3", "1.7e-4", "s2, L1"),
        ("** | |", "** | 5 |", "s2, Steps"),
        ("−0.25", "0.25", "page.md:7: drift, 16"),
        ("≥ 1.8", "≥ 1.5", "Order, Required"),
        ("miss", "pass", "Order, Result"),
        ("`s2`", "`s3`", "has 0 such figures"),
        ("Errors", "Faults", "no table 'Faults'"),
        ("checks -->\n", "checks -->\n\n", "a whole table must follow"),
        ("| model |", "| resolution |", "'Order' is listed as"),
        ("| 1.5 |", "| 1.7 |", "'Order' is listed as"),
        ("`ring` | Order", "`ring` | Rate", "'Rate' is listed, but is no miss"),
        ("`ring` | Order", "`ring --full` | Order", "the miss 'Order' is not listed"),
        ("ring:", "ring --full:", "needs the metrics of `jostle validate ring --full`"),
    ],
)
def test_a_wrong_figure_is_caught(check, capsys, right, wrong, message):
    assert check(PAGE.replace(right, wrong)) == 1
    assert message in capsys.readouterr().out


@pytest.mark.parametrize("name", ["validation.md", "mean-field.md", "real-crowds.md"])
def test_every_table_of_figures_names_its_command(name):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    unmarked = re.findall(r"\n\n((?:\|.*\n)+)", text)
    # A preset's values are no study's figures.
    assert not [t for t in unmarked if re.search(r"\| [−*]*\d", t) and not t.startswith("| Preset |")]
    assert len([*marked_tables([ROOT / "docs" / name])]) == text.count("<!-- jostle validate") > 0


def test_every_table_is_of_a_study_that_exists():
    assert {table.study for table in marked_tables()} <= set(studies())
