"""Sparse and thin matrices, and the bound on the residual."""

import dataclasses
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from hullcert import Status, solve_nonnegative
from hullcert._kernels.matrix_tableau import residual_bound
from hullcert.simplex.matrix import has_positive_product, kernel_arrays

SMALL = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize("method", ["truncated", "full"])
@pytest.mark.parametrize("precision", ["auto", "longdouble", "exact"])
def test_sparse_feasibility_agrees_with_highs(method, precision):
    outcomes = set()
    for seed in range(16):
        rng = np.random.default_rng(seed)
        A, b = rng.normal(size=(8, 24)) * (rng.random((8, 24)) < 0.3), rng.normal(size=8)
        feasible = linprog(np.zeros(24), A_eq=A, b_eq=b).success
        scaled = sparse.csr_array(A * 10.0 ** rng.integers(-3, 4, 24))
        result = solve_nonnegative(scaled, b, method=method, precision=precision)
        assert result.status is (Status.SOLVED if feasible else Status.INFEASIBLE)
        assert pickle.loads(pickle.dumps(result)).verify()
        if feasible:
            assert scaled @ result.x.astype(float) == pytest.approx(b)
        outcomes.add(feasible)
    assert outcomes == {True, False}


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.longdouble])
def test_every_sparse_form_is_read(form, dtype):
    for kind in (sparse.coo_array, sparse.coo_matrix):
        A = kind(SMALL.astype(dtype)).asformat(form)
        assert solve_nonnegative(A, [2, 3, 0]).x.tolist() == [0, 2, 1, 0]
        assert np.array_equal(A.toarray(), SMALL)


def test_repeated_entries_add_up_and_large_integers_keep_their_digits():
    repeated = sparse.csc_array(([1.0, 3.0], [0, 0], [0, 2]), shape=(1, 1))
    assert solve_nonnegative(repeated, [2]).x.tolist() == [0.5]
    assert repeated.data.tolist() == [1, 3]
    large = solve_nonnegative(sparse.csc_array([[2**60 + 1]]), [1], precision="exact")
    assert large.x.tolist() == [Fraction(1, 2**60 + 1)]


@pytest.mark.parametrize("columns", [0, 3])
def test_a_sparse_matrix_without_entries(columns):
    empty = sparse.csc_array((2, columns))
    for b, status in [([0, 0], Status.SOLVED), ([0, -1], Status.INFEASIBLE)]:
        result = solve_nonnegative(empty, b)
        assert result.status is status
        assert result.verify()


def test_a_sparse_matrix_stays_sparse():
    m, n, rng = 100, 100_000, np.random.default_rng(0)
    A = sparse.csc_array((rng.random(n) + 1, rng.integers(m, size=n), np.arange(n + 1)))
    tracemalloc.start()
    try:
        results = [solve_nonnegative(A, b) for b in (np.ones(m), np.append(np.ones(m - 1), -1))]
        assert all(result.verify() for result in results)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [result.status for result in results] == [Status.SOLVED, Status.INFEASIBLE]
    assert peak < 8 * m * n / 2


def test_tampering_with_a_sparse_result_is_caught():
    solved = solve_nonnegative(sparse.csr_array(SMALL), [2, 3, 0])
    infeasible = solve_nonnegative(sparse.csr_array(SMALL), [2, -3, 0])
    assert not dataclasses.replace(solved, x=solved.x[::-1].copy()).verify()
    assert not dataclasses.replace(solved, x=np.array([-1.0, 3, 0, 0])).verify()
    assert not dataclasses.replace(infeasible, certificate=np.array([1.0, 0, 0])).verify()


def test_a_faulty_sparse_matrix_is_named():
    thin = np.zeros((100, 2000))
    thin[7, 1500] = np.nan
    for A in (thin, sparse.csr_array(thin)):
        with pytest.raises(ValueError, match=r"A\[7, 1500\] is nan"):
            solve_nonnegative(A, np.ones(100))
    with pytest.raises(TypeError, match="real numbers"):
        solve_nonnegative(sparse.csr_array([[1j]]), [1])
    with pytest.raises(ValueError, match="must be a matrix"):
        solve_nonnegative(sparse.coo_array(np.ones(3)), [1])
    for A in (sparse.csr_array(SMALL), sparse.csc_array(SMALL), sparse.coo_array(SMALL)):
        (A.col if A.format == "coo" else A.indices)[0] = 10**6
        with pytest.raises(ValueError, match="not a well-formed sparse matrix"):
            solve_nonnegative(A, [2, 3, 0])


@pytest.mark.parametrize("spread", [0, 10, 100, 170])
def test_the_residual_bound_against_fractions(spread):
    rng, bounded = np.random.default_rng(spread), 0
    for _ in range(60):
        A = rng.normal(size=(3, 6)) * 10.0 ** rng.integers(-spread, spread + 1, (3, 6))
        A *= rng.random(A.shape) < 0.7
        x = rng.random(6) * 10.0 ** rng.integers(-spread, min(spread, 120) + 1, 6)
        b = A @ x
        exact = max(
            abs(sum(Fraction(a) * Fraction(w) for a, w in zip(row, x, strict=True)) - Fraction(due))
            for row, due in zip(A, b, strict=True)
        ) / Fraction(np.abs(b).max())
        bound = residual_bound(*kernel_arrays(A), x, b)
        assert bound == residual_bound(*kernel_arrays(sparse.csc_array(A)), x, b)
        if bound is not None:
            assert exact <= bound <= exact * Fraction(1 + 1e-12) + Fraction(1e-28)
            bounded += 1
    assert bounded >= 30


def test_the_residual_bound_at_the_ends_of_the_range():
    def bound(a, x, b):
        return residual_bound(*kernel_arrays(np.array([[a]])), np.array([x]), np.array([b]))

    assert bound(3.0, 0.5, 1.5) == 0
    assert bound(1e-200, 1e-200, 0.0) is None
    assert bound(1e200, 1e200, 1.0) is None


@pytest.mark.parametrize("precision", ["double", "longdouble"])
def test_rounding_in_a_product_of_low_rank_does_not_spoil_the_solution(precision):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        A = rng.normal(size=(50, 20)) @ rng.normal(size=(20, 120))
        result = solve_nonnegative(A, A @ (rng.random(120) < 0.1), precision=precision)
        assert result.status is Status.SOLVED


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e280])
def test_the_sign_of_a_product_is_exact(form, scale):
    rng = np.random.default_rng(0)
    for _ in range(50):
        y, column = scale * rng.normal(size=(2, 4))
        y[1], column[1] = y[0], -column[0]
        column[2:] *= rng.choice([0, 1e-25, 1e-17, 1])
        exact = sum(Fraction(p) * Fraction(q) for p, q in zip(y, column, strict=True))
        order = [0, 2, 3, 1]  # so that rounding loses the small terms
        assert has_positive_product(y[order], form(column[order, None])) == (exact > 0)


def test_a_large_matrix_with_few_zeros_is_solved():
    A = np.random.default_rng(0).normal(size=(10, 10_000))
    result = solve_nonnegative(A, np.ones(10))
    assert (result.status, result.verify().reason) == (Status.SOLVED, None)
