"""The second-order finish of the boundary point method."""

import networkx as nx
import numpy as np
import pytest

from hullcert import Status
from hullcert.core import Budget
from hullcert.theta import admm, lovasz_theta, newton
from hullcert.theta.projection import Projection, pack, unpack_symmetric

SPARSE = nx.watts_strogatz_graph(50, 6, 0.1, seed=0)


@pytest.fixture
def finishes(monkeypatch):
    """Hands over at once, and lists the iteration and the gap as each finish starts and ends."""
    monkeypatch.setattr(admm, "_HANDOVER_WORK", 20)
    monkeypatch.setattr(admm, "_NEWTON_WORK", 1)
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


@pytest.mark.parametrize("weights", [None, np.arange(1, 51) ** 0.5], ids=["equal", "unequal"])
def test_it_closes_the_gap_by_itself(finishes, weights):
    result = lovasz_theta(SPARSE, weights=weights, method="admm")
    (_, before), (_, after) = finishes
    assert after <= 1e-7 < 1e-4 < before
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)
    other = lovasz_theta(SPARSE, weights=weights, method="interior")
    assert max(result.lower, other.lower) <= min(result.upper, other.upper)


def test_it_keeps_to_max_iter(finishes):
    lovasz_theta(SPARSE, method="admm")
    for limit in range(finishes[0][0], finishes[0][0] + 6):
        result = lovasz_theta(SPARSE, method="admm", max_iter=limit)
        assert (result.status, result.iterations) == (Status.LIMIT_REACHED, limit)
        assert result.verify().ok


def test_the_first_order_steps_resume_when_it_stalls(finishes, monkeypatch):
    monkeypatch.setattr(newton, "_PATIENCE", 0)
    assert lovasz_theta(SPARSE, method="admm", tol=1e-5).status is Status.SOLVED
    assert finishes[0] == finishes[1]


def test_it_is_not_tried_on_a_dense_graph(finishes):
    assert lovasz_theta(nx.complement(SPARSE), method="admm", tol=1e-4).iterations > 20
    assert not finishes
