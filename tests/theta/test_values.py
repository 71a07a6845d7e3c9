"""Theta against closed forms and published values."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.io import read_graph
from hullcert.theta import lovasz_theta


def odd_cycle(n):
    return n * math.cos(math.pi / n) / (1 + math.cos(math.pi / n))


def pentagon_and_point():
    graph = nx.relabel_nodes(nx.cycle_graph(5), lambda k: ("corner", k))
    graph.add_node("alone")
    return graph


KNOWN = {
    "K5": (nx.complete_graph(5), 1),
    "five points": (nx.empty_graph(5), 5),
    "one point": (nx.empty_graph(1), 1),
    "one edge": (nx.path_graph(2), 1),
    "C5": (nx.cycle_graph(5), math.sqrt(5)),
    "Grotzsch": (nx.mycielski_graph(4), 5),
    "dodecahedron": (nx.dodecahedral_graph(), 15 * math.sqrt(5) - 25),
    "Petersen": (nx.petersen_graph(), 4),
    "Petersen complement": (nx.complement(nx.petersen_graph()), 2.5),
    "C7": (nx.cycle_graph(7), odd_cycle(7)),
    "C7 complement": (nx.complement(nx.cycle_graph(7)), 7 / odd_cycle(7)),
    "star": (nx.star_graph(9), 9),
    "C5 and a point": (pentagon_and_point(), 1 + math.sqrt(5)),
    "no vertices": (nx.Graph(), 0),
}


@pytest.mark.parametrize("method", ["auto", "interior", "admm", "ellipsoid"])
@pytest.mark.parametrize("name", KNOWN)
def test_closed_forms(name, method):
    graph, theta = KNOWN[name]
    result = lovasz_theta(graph, method=method, tol=1e-8)
    assert result.status is Status.SOLVED
    assert result.lower <= theta <= result.upper
    assert result.upper - result.lower <= 1e-8 * result.upper
    assert result.nodes == tuple(graph)
    assert result.method == method or (method == "auto" != result.method)
    assert result.verify().ok


def test_paley_401_is_solved_within_its_symmetry():
    result = lovasz_theta(nx.paley_graph(401).to_undirected())
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)
    assert Fraction(result.lower) ** 2 <= 401 <= Fraction(result.upper) ** 2


@pytest.mark.parametrize(
    ("name", "complement", "printed"),
    [
        ("theta1.dat-s", False, "23.00000"),
        ("theta2.dat-s", False, "32.87917"),
        ("theta4.dat-s", False, "50.32122"),
        ("theta6.dat-s", False, "63.47709"),
        ("1et.64.txt", False, "18.8000"),
        ("1dc.128.txt", False, "16.841880"),
        ("1dc.256.txt", False, "30.00000"),
        ("G32.txt", False, "1000.0000"),
        ("G51.txt", False, "349.0000"),
        ("keller4.clq", True, "14.012242"),
        ("brock200_1.clq", True, "27.456641"),
        ("hamming6-4.clq", True, "5.33333333"),
        ("MANN_a9.clq", True, "17.475"),
        ("c-fat200-1.clq", True, "12.0000000"),
        ("anna.col", False, "80.0000000"),
    ],
)
def test_published_values(public_data, name, complement, printed):
    graph = read_graph(public_data / "graphs" / name)
    result = lovasz_theta(nx.complement(graph) if complement else graph)
    half_digit = 0.5 * 10.0 ** -len(printed.split(".")[1])
    assert result.status is Status.SOLVED
    assert result.lower - half_digit <= float(printed) <= result.upper + half_digit
    assert result.verify().ok


def test_admm_copes_with_weights_of_very_different_sizes():
    weights = 10 ** np.random.default_rng(0).uniform(-3, 0, 70)
    graph = nx.gnp_random_graph(70, 0.5, seed=0)
    result = lovasz_theta(graph, weights=weights, method="admm", max_iter=400)
    assert result.status is Status.SOLVED
    assert result.verify().ok


def test_the_matrices_are_the_textbook_ones():
    graph = nx.gnp_random_graph(14, 0.4, seed=3)
    weights = np.arange(1.0, 15.0)
    result = lovasz_theta(graph, weights=weights)
    edges, roots = nx.to_numpy_array(graph) > 0, np.sqrt(weights)
    assert not result.primal[edges].any()
    assert np.linalg.eigvalsh(result.primal)[0] >= 0
    assert result.primal.trace() == pytest.approx(1, abs=1e-12)
    assert roots @ result.primal @ roots == pytest.approx(result.lower, rel=1e-12)
    assert np.array_equal(result.dual[~edges], np.outer(roots, roots)[~edges])
    assert result.lower <= np.linalg.eigvalsh(result.dual)[-1] <= result.upper
