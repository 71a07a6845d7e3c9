"""hullcert calibrate on targets that are partial, vague or impossible."""

import json
from pathlib import Path

import numpy as np
import pytest

from hullcert import JointDistribution

CALIBRATE = "calibrate --marginals a=norm() b=norm() c=norm() --save fit.json"


def reached():
    return JointDistribution.load("fit.json").correlation[np.triu_indices(3, 1)]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (",a,b,c\na,1,0.6,\nb,0.6,1,0.5\nc,,0.5,1\n", "unknown: a with c"),
        ("1 0.6 NA\n0.6 1 0.5\nNA 0.5 1\n", "unknown: V1 with V3"),
        ("a,b,0.6\nc,b,0.5\n", "list of pairs"),
        ("first;second;low;high\na;b;0,6;0,6\nb;c;0,5;\na;c;0,1;0,4\n", "list of pairs"),
        ("Our view\nfirst,second,value,\na,b,0.6,\nc,b,0.5,\n", "skipped the 2 lines"),
        ("a,b,0.6..0.7\nb,c,0.5\n", "a low and a high end"),
        ("x,y,lo,hi\na,b,0.6,\nb,c,0.5,\n", "a low and a high end"),
        ("a b 0.6\nb c 0.5 0.7\n", "list of pairs"),
    ],
)
def test_a_file_may_leave_pairs_open(command, text, note):
    Path("target.csv").write_text(text)
    status, _, err = command(CALIBRATE, "--correlation", "target.csv")
    assert (status, note in err) == (0, True)
    assert reached() == pytest.approx([0.6, 0.3, 0.5])


def test_a_list_need_not_name_every_variable(command):
    Path("target.csv").write_text("c,a,0.4\n")
    assert command(CALIBRATE, "--correlation", "target.csv").status == 0
    assert reached() == pytest.approx([0, 0.4, 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,d,0.4\n", "names d, but the variables are"),
        ("a,b,0.4\nb,a,0.5\n", "lines 1 and 2"),
        ("a,b,0.4\nb,c,high\n", "line 2 has high"),
        ("a,b,strong\nb,c,0.5\n", "line 1 has strong"),
        ("x,y,r,p\na,b,-0.6,0.001\n", "names the columns r and p"),
        ("a,b,40\n", "from -1 to 1"),
        ("a,b,0.5,0.4\n", "low end"),
    ],
)
def test_a_faulty_list_is_named(command, text, words):
    Path("target.csv").write_text(text)
    status, _, err = command(CALIBRATE, "--correlation", "target.csv")
    assert (status, words in err) == (2, True)


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ("--correlation 0.3", 0.3),
        ("--correlation -0.2", -0.2),
        ("--correlation=..-0.1", -0.1),
        ("--correlation 0.2..0.4 --measure kendall", 0.2),
        ("--correlation 0.3 --family t --df 4", 0.3),
    ],
)
def test_one_value_for_every_pair(command, options, value):
    assert command(f"{CALIBRATE} {options}").status == 0
    assert reached() == pytest.approx([value] * 3)


def test_repair_lists_what_moved(command):
    Path("target.csv").write_text("1\n1,1\n0,1,1\n")
    assert command(CALIBRATE, "--correlation", "target.csv").status == 1
    status, out, _ = command(CALIBRATE, "--correlation", "target.csv", "--repair")
    assert (status, "3 correlations moved" in out, "from 1.000 to 0.761" in out) == (0, True, True)
    assert reached() == pytest.approx([0.7607, 0.1573, 0.7607], abs=1e-4)
    listed = json.loads(command(CALIBRATE, "--correlation", "target.csv", "--repair", "--json").out)
    assert listed["repaired"][2] == {
        "pair": ["a", "c"],
        "target": 0,
        "achieved": pytest.approx(0.1573, abs=1e-4),
    }
    assert "nothing had to move" in command(f"{CALIBRATE} --correlation 0.3 --repair").out


def test_a_file_whose_name_is_a_number_is_still_the_matrix(command):
    Path("0.5").write_text("1 0.2\n0.2 1\n")
    out = command("calibrate --marginals norm() norm() --correlation 0.5 --json").out
    assert json.loads(out)["target"] == [[1, 0.2], [0.2, 1]]
