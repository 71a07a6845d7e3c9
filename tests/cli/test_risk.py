"""hullcert risk, and its picture."""

import json

import pytest

from hullcert import JointDistribution
from hullcert.cli import main

PARETOS = ["risk", "--marginals", *["lomax(2)"] * 8]


def test_the_summary_has_both_ends(capsys):
    assert main([*PARETOS, "--risk", "var", "--at", "0.99"]) == 0
    assert "at most 141.666" in capsys.readouterr().out


def test_json_the_saved_cases_and_the_picture(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    events = "risk --marginals a=bernoulli(0.5) b=bernoulli(0.5) --correlation 0.2 --json"
    more = "--risk stop-loss --at 1 --weights=2,-1 --save-worst w.json --plot r.png"
    assert main([*events.split(), *more.split()]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["upper"], report["verified"]) == (pytest.approx(0.2), True)
    assert JointDistribution.load("w.json").correlation[0, 1] == pytest.approx(0.2)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_gives_its_marginals(capsys, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n0,5\n1,7\n0,7\n1,5\n")
    assert main(["risk", str(tmp_path / "t.csv"), "--at", "0.75", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["upper"], "correlations are not used" in err) == (8, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["risk"], "either a TABLE"),
        ([*PARETOS, "--risk", "exceedance"], "needs --at"),
        ([*PARETOS, "--at", "99"], "a level such as 0.99"),
        ([*PARETOS, "--weights", "1,x"], "not a list of numbers"),
        ([*PARETOS, "--weights", "1,2"], "but 2 weights"),
        ([*PARETOS, "--correlation", "0.3"], "--measure spearman"),
        (["risk", "--marginals", "a=norm()", "a=norm()"], "a name of its own"),
    ],
)
def test_bad_input(capsys, arguments, words):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err


def test_impossible_correlations_are_not_drawn(capsys, tmp_path):
    events = ["--marginals", "bernoulli(0.1)", "bernoulli(0.9)", "--correlation", "0.9"]
    saving = ["--save-worst", str(tmp_path / "w.json")]
    assert main(["risk", *events, "--plot", str(tmp_path / "r.png"), *saving]) == 1
    err = capsys.readouterr().err
    assert ("r.png was not written" in err, "no verified worst case" in err) == (True, True)
    assert not list(tmp_path.iterdir())


def test_a_picture_without_correlations(tmp_path):
    assert main([*PARETOS, "--risk", "es", "--plot", str(tmp_path / "r.png")]) == 0
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
