"""Schrijver's variant against Delsarte's bound and a plain solver; its reductions and checker."""

import copy
import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from hullcert import Status
from hullcert.io import read_graph
from hullcert.theta import lovasz_theta, shannon_capacity_bounds, signed

METHODS = ["auto", "interior", "admm", "ellipsoid"]


def schrijver(graph, **options):
    """A result that is solved, and proved both by piece and by its dense matrices alone."""
    found = lovasz_theta(graph, variant="schrijver", **options)
    assert (found.status, found.variant, found.verify().reason) == (
        Status.SOLVED,
        "schrijver",
        None,
    )
    assert dataclasses.replace(found, _pieces=None).verify().reason is None
    return found


def hamming(length, distance, letters=2):
    """Words are adjacent if they are closer than `distance`."""
    graph = nx.complete_graph(letters)
    for _ in range(length - 1):
        graph = nx.cartesian_product(graph, nx.complete_graph(letters))
    return nx.convert_node_labels_to_integers(nx.power(graph, distance - 1))


def delsarte(length, distance, letters):
    def krawtchouk(k, x):
        return sum(
            (-1) ** j * (letters - 1) ** (k - j) * math.comb(x, j) * math.comb(length - x, k - j)
            for j in range(k + 1)
        )

    table = np.array([[krawtchouk(k, x) for x in range(length + 1)] for k in range(length + 1)])
    return 1 - linprog(-np.ones(length + 1 - distance), -table[:, distance:], table[:, 0]).fun


def by_alternating_directions(graph, weights):
    """The textbook method: one copy of the matrix is semidefinite, and the other has the signs."""
    objective, allowed = np.sqrt(np.outer(weights, weights)), nx.to_numpy_array(graph) == 0
    identity, pull = np.eye(len(graph)), objective / objective.trace() / 4
    signs, multiplier = identity / len(graph), 0 * identity
    for _ in range(20_000):
        values, vectors = np.linalg.eigh(signs - multiplier + pull)
        cone, before = vectors * np.maximum(values, 0) @ vectors.T, signs
        signs = cone + multiplier
        own = signs.diagonal() + (1 - signs.trace()) / len(graph)
        signs = np.maximum(signs, 0) * allowed
        np.fill_diagonal(signs, own)
        multiplier += cone - signs
        if max(abs(cone - signs).max(), abs(signs - before).max()) < 1e-7:
            break
    return (signs * objective).sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("code", [(5, 3, 2), (6, 4, 2), (6, 3, 2), (7, 5, 2), (4, 3, 3)], ids=str)
def test_it_is_delsartes_bound_on_hamming_graphs(code, method):
    found, bound = schrijver(hamming(*code), method=method), delsarte(*code)
    assert found.lower - 1e-9 <= bound <= found.upper + 1e-9


def test_the_complement_of_hamming6_4():
    assert schrijver(hamming(6, 4)).value == 4


@pytest.mark.parametrize(("name", "value"), [("hamming6-4", 4), ("keller4", 13.465896)])
def test_published_values(public_data, name, value):
    found = schrijver(nx.complement(read_graph(public_data / "graphs" / f"{name}.clq")))
    assert found.lower - 5e-7 <= value <= found.upper + 5e-7


@pytest.mark.parametrize("seed", range(3))
def test_random_graphs_against_a_plain_solver(seed):
    graph = nx.gnp_random_graph(44, 0.4, seed=seed)
    weights = 1 + seed % 2 * np.random.default_rng(seed).random(44) / 5
    expected = by_alternating_directions(graph, weights)
    assert expected < lovasz_theta(graph, weights=weights).lower - 1e-3
    for options in ({}, {"method": "admm"}, {"method": "interior"}):
        assert schrijver(graph, weights=weights, **options).value == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("seed", [0, 7])
def test_the_interior_method_outlasts_short_steps_far_from_the_optimum(seed):
    upper = np.triu(np.random.default_rng(seed).random((50, 50)) < 0.5, 1)
    found = schrijver(upper | upper.T, method="interior", precision="double")
    assert found.value == pytest.approx(schrijver(upper | upper.T, method="admm").value, rel=1e-6)


def test_a_working_set_of_signs_gives_what_all_of_them_give(monkeypatch):
    graph, run, sizes = nx.gnp_random_graph(45, 0.15, seed=1), signed.SignedInteriorPoint.run, []

    def watched(search, target):
        sizes.append(search._form.size)
        run(search, target)

    monkeypatch.setattr(signed.SignedInteriorPoint, "run", watched)
    by_rounds = schrijver(graph, method="interior")
    assert sizes[0] < sizes[1] <= sizes[-1] < nx.complement(graph).number_of_edges() / 2, sizes
    for method in "admm", "auto":  # ADMM imposes every sign
        assert schrijver(graph, method=method).value == pytest.approx(by_rounds.value, rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_graphs_with_nothing_to_sign(method):
    for graph, theta in ((nx.Graph(), 0), (nx.complete_graph(4), 1), (nx.empty_graph(3), 3)):
        assert schrijver(graph, method=method).value == theta
    assert schrijver(nx.cycle_graph(5), weights=[0] * 5, method=method).value == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("steps", [0, 1, 4])
def test_the_bounds_hold_at_a_limit(method, steps):
    found = lovasz_theta(hamming(5, 3), variant="schrijver", method=method, max_iter=steps)
    assert found.lower <= 4 <= found.upper
    assert found.verify().ok


@pytest.mark.parametrize("seed", range(12))
def test_the_reductions_change_nothing(seed):
    """Unions, joins, dominated vertices and leaves, round a piece whose signs bind."""
    rng = np.random.default_rng(seed)
    graph = nx.disjoint_union(hamming(5, 3), nx.gnp_random_graph(6, 0.4, seed=seed))
    if seed % 2:
        graph = nx.full_join(graph, nx.relabel_nodes(nx.cycle_graph(7), lambda k: k + 38))
    for new in range(len(graph), len(graph) + 3):
        old = int(rng.integers(32))
        graph.add_edges_from((new, other) for other in [old, *graph[old], int(rng.integers(32))])
    if seed % 3 == 0:
        graph.add_edges_from([(0, "leaf"), (1, "ear"), (3, "ear")])
    weights = 1 + (seed % 4 > 1) * rng.random(len(graph)) / 10
    weights[35] = 0
    split, whole = (schrijver(graph, weights=weights, method=m) for m in ("auto", "interior"))
    assert max(split.lower, whole.lower) <= min(split.upper, whole.upper)
    assert split._pieces is not None


# The last vertex is simplicial, and lighter than its neighbours.
LEAVES = [
    (b"GIqSYO", [3, 8, 2, 3, 8, 3, 3, 5]),
    (b"PAPGPOHECD__y?g_MI?cC?A?", [2, 2, 2, 2, 3, 3, 2, 3, 3, 3, 7, 3, 3, 3, 3, 2, 5]),
]


@pytest.mark.parametrize(("code", "weights"), LEAVES)
def test_the_rule_for_leaves_does_not_hold(code, weights):
    graph, leaf = nx.from_graph6_bytes(code), len(weights) - 1
    lightened = [weights[k] - weights[leaf] * (k in graph[leaf]) for k in range(leaf)]
    rest = schrijver(nx.from_numpy_array(nx.to_numpy_array(graph)[:-1, :-1]), weights=lightened)
    assert schrijver(graph, weights=weights).upper < weights[leaf] + rest.lower - 5e-4
    forged = copy.copy(lovasz_theta(graph, weights=weights))
    vars(forged)["variant"] = "schrijver"
    assert "no rule for a leaf" in forged.verify().reason


def test_the_ellipsoid_method_without_symmetry():
    graph, weights = nx.from_graph6_bytes(LEAVES[0][0]), LEAVES[0][1]
    values = [schrijver(graph, weights=weights, method=method).value for method in METHODS]
    assert np.ptp(values) < 1e-6 * values[0]


def test_weighted_trees_and_unweighted_leaves_need_no_large_search():
    tree, weights = nx.random_labeled_tree(3000, seed=0), np.random.default_rng(0).random(3000)
    found = lovasz_theta(tree, weights=weights, variant="schrijver")
    assert (found.status, found.method, found.verify().ok) == (Status.SOLVED, "splitting", True)
    tree.add_edges_from([(0, "a"), ("a", "b"), ("a", -1)])
    nx.add_cycle(tree, range(-5, 0))
    found = lovasz_theta(tree, variant="schrijver")
    assert found.value == pytest.approx(lovasz_theta(tree).value, rel=1e-7)
    assert found.verify().ok


@pytest.mark.parametrize("length", [5, 6], ids=["rationals", "doubles"])
def test_neither_variant_passes_for_the_other(length):
    graph = hamming(length, length - 2)
    found, lovasz = schrijver(graph), lovasz_theta(graph)
    assert "negative entry" in dataclasses.replace(lovasz, variant="schrijver").verify().reason
    assert "not the product" in dataclasses.replace(found, variant="lovasz").verify().reason
    # Lowering the dual lowers its eigenvalues, on the diagonal and on non-edges alike.
    for lowered in (np.eye(len(graph)), nx.to_numpy_array(nx.complement(graph))):
        assert not dataclasses.replace(found, dual=found.dual - lowered / 100).verify()
    assert not dataclasses.replace(found, upper=3.99, value=3.99, lower=3.99).verify()
    assert pickle.loads(pickle.dumps(found)).verify().ok


def test_it_is_kept_out_of_the_capacity():
    pentagon = nx.cycle_graph(5)
    with pytest.raises(TypeError, match="variant"):
        shannon_capacity_bounds(pentagon, variant="schrijver")
    forged = dataclasses.replace(shannon_capacity_bounds(pentagon), theta=schrijver(pentagon))
    assert "not Lovász's" in forged.verify().reason


def test_an_unknown_variant_is_refused():
    with pytest.raises(ValueError, match=r"variant.*schrijver"):
        lovasz_theta(nx.cycle_graph(5), variant="szegedy")


def test_long_double():
    assert schrijver(hamming(5, 3), precision="longdouble", tol=1e-10).value == 4
