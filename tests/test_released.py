"""What each release's manual shows must still run, unchanged."""

import doctest
import io
import re
import shlex
import subprocess
import tarfile
from pathlib import Path

import pytest

from hullcert.cli import main

ROOT = Path(__file__).resolve().parent.parent
RELEASES = ["04e6852", "a852e93"]


@pytest.fixture(params=RELEASES)
def pages(request, tmp_path, monkeypatch):
    """The text of a release's pages by name. The test runs among that release's sample files."""
    command = ["git", "archive", request.param, "README.md", "docs"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this needs the git history")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        contents = {Path(m.name): files.extractfile(m).read() for m in files if m.isfile()}
    for path, content in contents.items():
        if path.parent.name == "examples":
            (tmp_path / path.name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    return {path.name: text.decode() for path, text in contents.items() if path.suffix == ".md"}


def test_its_examples(pages):
    # An error keeps its type, and may get a better message.
    runner = doctest.DocTestRunner(optionflags=doctest.IGNORE_EXCEPTION_DETAIL)
    parser = doctest.DocTestParser()
    for name, text in pages.items():
        runner.run(parser.get_doctest(text.replace("\n```", "\n\n```"), {}, name, name, 0))
    assert runner.tries > 0
    assert runner.failures == 0


def test_its_commands(pages):
    commands = re.findall(r"^hullcert (.*)", pages["command.md"], re.MULTILINE)
    assert {main(shlex.split(command)) for command in commands} == {0}
