"""Runs the examples in the manual and in the docstrings."""

import doctest
import importlib
import pkgutil
import shutil
from pathlib import Path

import pytest

import hullcert

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if ">>> " in page.read_text("utf-8")
]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(hullcert.__path__, "hullcert.")
    if module.name != "hullcert.__main__" and "._kernels." not in module.name
]


@pytest.fixture(autouse=True)
def among_the_sample_files(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual(page):
    text = page.read_text("utf-8").replace("\n```", "\n\n```")  # a fence ends the expected output
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_docstrings():
    outcomes = {name: doctest.testmod(importlib.import_module(name)) for name in MODULES}
    assert [name for name, outcome in outcomes.items() if outcome.failed] == []
    assert sum(outcome.attempted for outcome in outcomes.values()) > 0
