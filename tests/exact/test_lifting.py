from fractions import Fraction

import numpy as np
import pytest
from references.rationals import exact, reduce_rows

from hullcert.exact import RationalArray
from hullcert.exact.lifting import solution_near
from hullcert.exact.modular import ModularEchelon, whole_rows


def system(seed):
    """Rows (E, f) of any rank, with entries of up to 300 bits."""
    rng = np.random.default_rng(seed)
    k, n, rank = rng.integers(1, 8, 3)
    left, right = (
        rng.integers(-3, 4, shape).astype(object) for shape in ((k, rank), (rank, n + 1))
    )
    left[rng.integers(k)] *= 3 ** int(rng.integers(190))
    rows = left @ (right * [Fraction(1, int(d)) for d in rng.integers(1, 99, n + 1)])
    rows[-1, -1] += seed % 3 == 0
    return rows, RationalArray.of(rng.normal(size=n))


@pytest.mark.parametrize("seed", range(60))
def test_a_solution_moves_only_the_pivots_of_plain_elimination(seed):
    rows, x = system(seed)
    n = len(x)
    order = np.random.default_rng(seed).permutation(n)
    pivots = reduce_rows(rows[:, [*order, n]])[1]
    solution = solution_near(rows, x, order.tolist())
    assert (solution is None) == (n in pivots)
    if solution is not None:
        assert (exact(rows[:, :n]) @ solution.to_fractions() == rows[:, n]).all()
        assert set(np.flatnonzero((solution - x).numerators)) <= set(order[pivots])


@pytest.mark.parametrize("seed", range(30))
def test_the_rank_and_the_span_are_those_of_plain_elimination(seed):
    rows = system(seed)[0]
    echelon = ModularEchelon(whole_rows(rows), rows.shape[1])
    assert echelon.rows == reduce_rows(rows.T)[1]
    other = np.arange(rows.shape[1])[None] ** 3
    inside = len(reduce_rows(np.vstack([rows, other]))[1]) == len(echelon.rows)
    outside = echelon.remainders(whole_rows(np.vstack([rows.sum(axis=0), other]))).any(axis=1)
    assert outside.tolist() == [False, not inside]


def test_the_hilbert_matrix():
    """The first entry of its inverse is n squared."""
    n = 40
    rows = np.array([[*(Fraction(1, i + j + 1) for j in range(n)), int(i == 0)] for i in range(n)])
    assert solution_near(rows, RationalArray.of([0] * n))[0].item() == n * n


def test_zero_rows_cannot_meet_a_right_side():
    assert solution_near(np.array([[0, 0, 1]]), RationalArray.of([0, 0])) is None
