"""A program that was written against a release keeps working."""

from interface import RECORD, offered


def test_nothing_that_was_offered_is_withdrawn():
    # An argument that was required may gain a default.
    now = {*offered(), *(f"{line.partition('=')[0]})" for line in offered() if "=" in line)}
    assert sorted(set(RECORD.read_text().splitlines()) - now) == []


def test_whatever_is_offered_is_on_record():
    # It can never be withdrawn. If that is meant, run: python tests/interface.py
    assert sorted(set(offered()) - set(RECORD.read_text().splitlines())) == []
