"""hullcert enclose and hullcert theta."""

import json
import math
from fractions import Fraction
from pathlib import Path

import networkx as nx
import pytest

from hullcert.cli import report
from hullcert.core import at_least, at_most

SQUARE = "name,x,y\nin,0.5,0\na,1,1\nb,1,-1\n\nlost,,3\nc,-1,1\nd,-1,-1\n"


def test_enclose_names_the_core_set_by_its_lines(command):
    status, out, err = command("enclose - --json --tol 1e-9", stdin=SQUARE)
    fit = json.loads(out)
    assert (status, fit["tol"], fit["columns"], fit["support_lines"]) == (
        0,
        1e-9,
        ["x", "y"],
        [3, 4, 7, 8],
    )
    assert fit["ellipsoid"]["radii"] == pytest.approx([math.sqrt(2)] * 2)
    assert err.splitlines() == [f"hullcert: note: {note}" for note in fit["notes"]]
    assert len(fit["notes"]) == 2
    assert "radii        1.4142136, 1.4142136\n" in command("enclose -", stdin=SQUARE).out


def test_enclose_flat_and_centered(command):
    assert "2 in 1 dimension" in command("enclose -", stdin="x,y\n1,5\n3,5\n").out
    fit = json.loads(command("enclose - --centered --json", stdin="1\n3\n").out)
    assert fit["ellipsoid"]["radii"] == pytest.approx([3])


def test_table_options_reach_the_reader(command):
    options = "--no-header --delimiter : --decimal , --missing -99 --columns 2 --encoding ascii"
    fit = json.loads(command(f"enclose - --json {options}", stdin="0:1\n0:-99\n0:1.001\n").out)
    assert fit["ellipsoid"]["center"] == pytest.approx([501])


@pytest.mark.parametrize(("flags", "theta"), [("", 4), ("--complement", 2.5)])
def test_theta_of_petersen(command, flags, theta):
    status, out, _ = command(f"theta petersen.col --json {flags}")
    result = json.loads(out)
    assert (status, result["status"], result["verified"]) == (0, "solved", True)
    assert result["lower"] <= theta <= result["upper"] < theta + 1e-6


@pytest.mark.parametrize(
    ("flags", "meaning"),
    [
        ("", "no independent set has more than 3 vertices"),
        ("--complement", "no clique of the original graph has more than 2 vertices"),
        ("--complement --weighted", "no clique of the original graph weighs more than 7"),
    ],
)
def test_theta_says_what_it_bounds(command, flags, meaning):
    assert meaning in command(f"theta - {flags}", stdin="p edge 4 1\nn 1 5\nn 2 2\ne 1 2\n").out


def test_an_unfinished_theta_shows_only_its_bounds(command):
    out = command("theta petersen.col --time-limit 0").out
    assert ("\nbounds " in out, "\ntheta " in out) == (True, False)


def test_the_variant_of_theta(command):
    codes = nx.convert_node_labels_to_integers(nx.power(nx.hypercube_graph(5), 2))
    line = nx.to_graph6_bytes(codes, header=False).decode()
    for flags, variant, theta in (("", "lovasz", 16 / 3), ("--variant schrijver", "schrijver", 4)):
        result = json.loads(command(f"theta - --json {flags}", stdin=line).out)
        assert (result["variant"], result["value"]) == (variant, pytest.approx(theta))
        assert sorted(map(tuple, result["edges"])) == sorted(map(tuple, map(sorted, codes.edges)))
        row = command(f"theta - --all {flags}", stdin=line).out.splitlines()[1].split(",")
        assert float(row[2]) <= theta <= float(row[3]) < theta + 1e-6
        assert ("Schrijver" in command(f"theta - {flags}", stdin=line).out) == bool(flags)


def test_vertex_weights_are_used_only_when_asked_for(command):
    graph = "p edge 3 1\nn 1 5\nn 2 2\ne 1 2\n"
    for flags, theta in (("", 2), ("--weighted", 6), ("--weighted --complement", 7)):
        _, out, err = command(f"theta - --json {flags}", stdin=graph)
        assert json.loads(out)["value"] == pytest.approx(theta)
        assert ("ignored" in err) == (not flags)


def test_printed_bounds_are_still_bounds(command):
    out = command("theta -", stdin="1 2\n2 3\n3 4\n4 5\n5 1\n").out
    lower, upper = out.split("bounds       ")[1].splitlines()[0].split(" <= theta <= ")
    assert Fraction(lower) ** 2 <= 5 <= Fraction(upper) ** 2
    assert (at_least(2 / 3, 3), at_most(1 / 3, 3)) == ("0.666", "0.334")
    assert (report.simplest_between(3.9999, 4.01), report.simplest_between(2.23, 2.25)) == (
        "4",
        "2.24",
    )


@pytest.mark.parametrize("line", ["theta petersen.col", "enclose points.csv"])
def test_a_time_limit_gives_status_1_and_a_verified_answer(command, line):
    status, out, _ = command(f"{line} --time-limit 0 --json")
    assert (status, json.loads(out)["status"], json.loads(out)["verified"]) == (
        1,
        "limit_reached",
        True,
    )


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("theta petersen.col", "p.pdf", b"%PDF"),
        ("enclose points.csv", "p.PNG", b"\x89PNG"),
        ("calibrate counts.csv", "p.svg", b"<?xml"),
    ],
)
def test_plot(command, line, name, start):
    assert command(f"{line} --plot {name}").status == 0
    assert Path(name).read_bytes().startswith(start)


def test_a_repeated_columns_flag_adds_to_the_first(command):
    table = "a,b,c\n1,2,3\n4,5,9\n2,8,1\n"
    outcome = command("enclose - --json --columns c --columns a", stdin=table)
    assert json.loads(outcome.out)["columns"] == ["c", "a"]
