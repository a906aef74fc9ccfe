"""Every public name is in the reference, with its arguments described and an example that works."""

import dataclasses
import doctest
import functools
import inspect
import pkgutil
import re
import types
from pathlib import Path

import pydantic
import pytest
from interface import packages

import jostle

REFERENCE = Path(__file__).parents[1] / "docs/reference.md"
PUBLIC = {
    value: f"{package.__name__}.{name}"
    for package in reversed(packages())
    for name in package.__all__
    if not isinstance(value := getattr(package, name), str | types.ModuleType)
}
each_name = pytest.mark.parametrize("value", PUBLIC, ids=PUBLIC.values())


def described(value):
    """The names that have a description under Parameters or Attributes."""
    text = inspect.getdoc(value) or ""
    sections = re.findall(r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", text, re.M | re.S)
    entries = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?\n {4}\S", "\n".join(sections), re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def arguments(value):
    if not isinstance(value, type):
        return set(inspect.signature(value).parameters) - {"self"}
    if issubclass(value, pydantic.BaseModel):
        return set(value.model_fields)
    if dataclasses.is_dataclass(value):
        # Inherited fields are described on the class that declares them.
        return {name for name in vars(value).get("__dataclass_fields__", ()) if name[0] != "_"}
    return set(getattr(value, "_fields", ()))


def members(value):
    """Its own public methods and properties."""
    kinds = types.FunctionType | property | functools.cached_property
    found = vars(value).items() if isinstance(value, type) else ()
    return {
        name: each for name, each in found if isinstance(each, kinds) and not name.startswith(("_", "model_"))
    }


def test_the_reference_lists_every_public_name_once():
    listed = re.findall(r"^- `(jostle[\w.]+)`$", REFERENCE.read_text(encoding="utf-8"), re.M)
    assert sorted(PUBLIC[pkgutil.resolve_name(name)] for name in listed) == sorted(PUBLIC.values())


@each_name
def test_every_argument_and_member_is_described(value):
    assert arguments(value) <= described(value)
    if not isinstance(value, type):
        assert described(value) == arguments(value)
        returns = inspect.signature(value).return_annotation not in (None, "None")
        assert ("\nReturns\n-------\n" in inspect.getdoc(value)) == returns
    for name, member in members(value).items():
        assert member.__doc__, name
        if inspect.isfunction(member):
            assert described(member) == arguments(member), name


@each_name
def test_the_examples_give_what_they_print(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "\n\n".join(inspect.getdoc(each) or "" for each in (value, *members(value).values()))
    examples = doctest.DocTestParser().get_doctest(text, {"jostle": jostle}, PUBLIC[value], None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(examples)
    assert (failed, tried > 0) == (0, True)
