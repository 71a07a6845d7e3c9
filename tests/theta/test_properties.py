"""Theorems about theta, on seeded random graphs."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hullcert import Status
from hullcert.theta import lovasz_theta

seeded = settings(max_examples=25, derandomize=True, deadline=None)
seeds = st.integers(0, 10_000)


def graphs(most):
    return st.builds(nx.gnp_random_graph, st.integers(1, most), st.floats(0.15, 0.85), seeds)


def solved(graph, **options):
    result = lovasz_theta(graph, **options)
    assert result.status is Status.SOLVED
    assert result.verify().ok
    return result


def random_weights(graph, seed):
    return dict(
        zip(graph, np.random.default_rng(seed).integers(0, 9, len(graph)).tolist(), strict=True)
    )


def alpha(graph, weights=None):
    complement = nx.complement(graph)
    nx.set_node_attributes(complement, weights or 1, "weight")
    return nx.max_weight_clique(complement)[1]


def clique_cover_number(graph):
    cliques = [set(clique) for clique in nx.find_cliques(graph)]
    for count in itertools.count(1):
        if any(set().union(*few) == set(graph) for few in itertools.combinations(cliques, count)):
            return count


@seeded
@given(graphs(10))
def test_sandwich(graph):
    result = solved(graph)
    assert alpha(graph) <= result.upper
    assert result.lower <= clique_cover_number(graph)


@seeded
@given(graphs(14), seeds, st.sampled_from(["auto", "interior"]))
def test_theta_is_alpha_on_bipartite_and_chordal_graphs(graph, seed, method):
    bipartite = nx.restricted_view(graph, [], [(u, v) for u, v in graph.edges if (u + v) % 2 == 0])
    for perfect in (bipartite, nx.complete_to_chordal_graph(graph)[0]):
        for weights in (None, random_weights(perfect, seed)):
            result = solved(perfect, weights=weights, method=method)
            assert result.lower <= alpha(perfect, weights) <= result.upper


@seeded
@given(graphs(25))
def test_the_product_with_the_complement_is_at_least_n(graph):
    assert solved(graph).upper * solved(nx.complement(graph)).upper >= len(graph)


@seeded
@given(graphs(6), st.one_of(graphs(5), st.just(nx.cycle_graph(5))))
def test_theta_multiplies_over_strong_products(first, second):
    product = solved(nx.strong_product(first, second))
    assert product.value == pytest.approx(solved(first).value * solved(second).value, rel=2e-7)


@seeded
@given(graphs(9), seeds, st.booleans())
def test_the_methods_agree(graph, seed, weighted):
    weights = random_weights(graph, seed) if weighted else None
    results = [
        solved(graph, weights=weights, method=method, tol=1e-6)
        for method in ("auto", "interior", "admm", "ellipsoid")
    ]
    assert max(result.lower for result in results) <= min(result.upper for result in results)


def test_a_tree_needs_no_search():
    tree = nx.random_labeled_tree(150, seed=1)
    result = solved(tree)
    assert (result.method, result.iterations) == ("splitting", 0)
    assert result.lower <= 150 - len(nx.max_weight_matching(tree)) <= result.upper
