"""The public names are all in the reference, and `help()` is enough to use each."""

import inspect
import re
from pathlib import Path

import pytest

import hullcert
import hullcert.plot

MODULES = [hullcert, hullcert.oracles, hullcert.io, hullcert.plot]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
CLASSES = [name for name, value in PUBLIC.items() if inspect.isclass(value)]


def section(doc, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", doc, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def undescribed(function, doc):
    entries = re.findall(r"^\S[^:\n]*", section(doc, "Parameters"), re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    return set(inspect.signature(function).parameters) - described - {"self", "cls"}


def test_the_reference_lists_every_public_name():
    listed, module = set(), None
    page = Path(__file__).resolve().parents[1] / "docs" / "reference.rst"
    for line in page.read_text("utf-8").splitlines():
        if line.startswith(".. currentmodule::"):
            module = line.split()[-1]
        elif re.fullmatch(r"   \w+", line):
            listed.add(f"{module}.{line.strip()}")
    assert listed == set(PUBLIC)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_its_result_and_its_errors(name):
    doc = inspect.getdoc(PUBLIC[name])
    assert not undescribed(PUBLIC[name], doc)
    assert [title for title in ("Returns", "Raises", "Examples") if not section(doc, title)] == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_method_describes_its_arguments(name):
    for key, member in inspect.getmembers(PUBLIC[name], inspect.isroutine):
        if not key.startswith("_") and inspect.isfunction(getattr(member, "__func__", member)):
            assert inspect.getdoc(member), key
            first = next(base for base in reversed(PUBLIC[name].__mro__) if key in vars(base))
            assert not undescribed(member, inspect.getdoc(getattr(first, key))), key


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_have_telling_types(name):
    for key, parameter in inspect.signature(PUBLIC[name]).parameters.items():
        written = inspect.formatannotation(parameter.annotation).strip("'")
        assert written not in ("Any", "object"), key
        if key in ("method", "precision", "family", "measure", "format"):
            assert written != "str", key
