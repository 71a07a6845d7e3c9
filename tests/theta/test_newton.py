"""The second-order finish of the boundary point method."""

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.core import Budget
from hullcert.theta import lovasz_theta, newton
from hullcert.theta.projection import Projection, pack, unpack_symmetric

# First-order steps converge slowly on these. Rounding decides just when they hand over.
SLOW = [nx.watts_strogatz_graph(32, 4, 0.15, seed=seed) for seed in (152, 49, 47, 9)]
WEIGHTS = np.arange(1, 33)


@pytest.fixture
def finishes(monkeypatch):
    """Lists the iteration and the gap as each finish starts and ends."""
    run, gaps = newton.NewtonFinish.run, []

    def watched(self, *arguments):
        gaps.append((self._budget.iterations, self._bounds.gap))
        run(self, *arguments)
        gaps.append((self._budget.iterations, self._bounds.gap))

    monkeypatch.setattr(newton.NewtonFinish, "run", watched)
    return gaps


def test_the_derivative_on_pairs_against_a_difference():
    rng, n = np.random.default_rng(0), 14
    point = rng.normal(size=(n, n)) / 30
    point, pairs = point + point.T, np.nonzero(np.triu(rng.random((n, n)) < 0.4, 1))
    change, step = rng.normal(size=len(pairs[0])), np.zeros((n, n))
    step[pairs] = step[pairs[::-1]] = 1e-7 * change
    here, there = (Projection(pack(matrix), Budget()) for matrix in (point, point + step))
    difference = unpack_symmetric(there.primal - here.primal)[pairs] / 1e-7
    assert 1 < here.rank < n
    np.testing.assert_allclose(here.on_pairs(*pairs).apply(change), difference, atol=1e-5)


def first_handover(finishes, **options):
    """The first of the slow graphs on which Newton's method runs, and its result."""
    for graph in SLOW:
        result = lovasz_theta(graph, method="admm", **options)
        if finishes:
            return graph, result
    pytest.fail("Newton's method ran on no graph")


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_it_closes_the_gap_by_itself(finishes, weights):
    graph, result = first_handover(finishes, weights=weights)
    (_, before), (_, after) = finishes
    assert after <= 1e-7 < before
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)
    other = lovasz_theta(graph, weights=weights, method="interior")
    assert max(result.lower, other.lower) <= min(result.upper, other.upper)


def test_it_keeps_to_max_iter(finishes):
    graph, _ = first_handover(finishes)
    for limit in finishes[0][0] + np.array([0, 1, 4]):
        result = lovasz_theta(graph, method="admm", max_iter=limit)
        assert (result.status, result.iterations) == (Status.LIMIT_REACHED, limit)
        assert result.verify().ok


def test_the_first_order_steps_resume_when_it_stalls(finishes):
    for seed in (89, 88, 69, 117):  # rounding decides on which of these it stalls
        finishes.clear()
        graph = nx.watts_strogatz_graph(32, 4, 0.15, seed=seed)
        result = lovasz_theta(graph, weights=WEIGHTS, method="admm", max_iter=4000)
        if finishes and finishes[1][1] > 1e-6:
            assert result.iterations > finishes[1][0] + 1
            assert result.verify().ok
            return
    pytest.fail("Newton's method stalled on no graph")


def test_it_is_not_tried_on_a_dense_graph(finishes):
    graph = nx.complement(nx.watts_strogatz_graph(50, 6, 0.1, seed=1))
    assert lovasz_theta(graph, method="admm").iterations > 300
    assert not finishes
