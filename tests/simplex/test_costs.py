"""Phase two: `solve_nonnegative` with a cost."""

import dataclasses
import itertools
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from hullcert import Status, solve_nonnegative

WIDTHS, ORDERED = np.array([45, 36, 31, 14]), [97, 610, 395, 211]
PATTERNS = [p for p in itertools.product(range(8), repeat=4) if WIDTHS @ p <= 100]


def best_pattern(y):
    pattern = max(PATTERNS, key=lambda p: y @ p)
    return pattern, pattern


def oracle_of(A, cost):
    def best(y):
        j = int(np.argmax(y @ A - cost))
        return j, A[:, j]

    return best, lambda j: cost[j]


@pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])
def test_chvatal_s_cutting_stock(precision):
    result = solve_nonnegative(best_pattern, ORDERED, cost=1, precision=precision)
    assert result.status is Status.SOLVED
    assert 452.25 - 1e-8 < result.bound <= 452.25
    assert result.value == pytest.approx(452.25, abs=1e-10)
    assert "oracle" in pickle.loads(pickle.dumps(result)).verify().note


@pytest.mark.parametrize("form", ["dense", "sparse", "full", "oracle", "exact"])
def test_it_agrees_with_highs(form):
    seen = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 8), rng.integers(1, 14)
        A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.6)
        A = np.vstack([A, A[:1] - A[-1:]])  # a redundant row
        b, cost = A @ (rng.integers(-1, 9, n) // 4), rng.integers(-2, 9, n)
        peer = optimize.linprog(cost, A_eq=A, b_eq=b, options={"presolve": False})
        given, own = oracle_of(A, cost) if form == "oracle" else (A, cost)
        given = sparse.csr_array(A) if form == "sparse" else given
        options = {"full": {"method": "full"}, "exact": {"precision": "exact"}}.get(form, {})
        seen.add(peer.status)
        if peer.status == 3:
            with pytest.raises(ValueError, match="no minimum") as caught:
                solve_nonnegative(given, b, cost=own, **options)
            ray = caught.value.ray
            ray = np.array([float(ray.get(j, 0)) for j in range(n)]) if form == "oracle" else ray
            assert ray.min() >= 0 > cost @ ray
            assert np.abs(A @ ray).max() < 1e-12
            continue
        result = solve_nonnegative(given, b, cost=own, **options)
        assert result.verify(), seed
        assert result.status is (Status.INFEASIBLE if peer.status else Status.SOLVED), seed
        assert peer.status or [result.value, result.bound] == pytest.approx(
            [peer.fun] * 2, abs=1e-8
        )
    assert seen == {0, 2, 3}


def test_a_large_system_is_proved_in_double():
    rng = np.random.default_rng(0)
    A, cost = rng.normal(size=(120, 500)), rng.random(500)
    b = A @ rng.random(500)
    result = solve_nonnegative(A, b, cost=cost)
    assert (result.status, result.precision, result.verify().ok) == (Status.SOLVED, "double", True)
    assert result.bound == pytest.approx(optimize.linprog(cost, A_eq=A, b_eq=b).fun, rel=1e-8)


def test_a_free_variable_is_finished_exactly():
    result = solve_nonnegative([[3, -3, 1]], [1], cost=[1, -1, 1])
    assert result.verify().bound == Fraction(1, 3)


def test_costs_are_matched_by_name():
    A = pd.DataFrame({"a": [1.0], "b": [1.0]})
    assert solve_nonnegative(A, [1], cost=pd.Series({"b": 1, "a": 5})).x.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"value": 4.0}, "costs more"),
        ({"bound": 5.5}, "proves less"),
        ({"bound": 4.0}, "than tol"),
        ({"dual": np.array([2.0, 1.0])}, "above its cost"),
        ({"dual": None}, "no dual"),
    ],
)
def test_tampering_is_found(change, reason):
    result = solve_nonnegative([[1, 1, 0], [0, 1, 1]], [2, 3], cost=[1, 4, 1])
    assert reason in dataclasses.replace(result, **change).verify().reason


@pytest.mark.parametrize(
    ("A", "cost"),
    [
        ([[1, 2]], [1]),
        ([[1, 2]], [1, np.nan]),
        ([[1, 2]], len),
        (lambda y: (0, [1]), [1, 2]),
        (lambda y: (0, [1]), lambda key: np.inf),
    ],
)
def test_a_bad_cost_is_named(A, cost):
    with pytest.raises((TypeError, ValueError), match="cost"):
        solve_nonnegative(A, [1], cost=cost)
