from fractions import Fraction

import numpy as np
import pytest

from hullcert.exact import RationalArray, is_semidefinite, least_eigenvalue_bound
from hullcert.exact.definite import has_eigenvalues_above, residual_norm_bound


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_gram_matrix_is_on_the_edge(seed):
    factor = np.random.default_rng(seed).integers(-2, 3, (7, 4))
    factor[seed % 7] = 0
    gram = RationalArray.of(factor @ factor.T)
    assert is_semidefinite(gram)
    assert not is_semidefinite(gram - RationalArray.of(np.eye(7)) * Fraction(1, 10**40))
    assert -1e-12 < least_eigenvalue_bound(gram) <= 0


def test_a_zero_pivot_needs_a_zero_row():
    assert not is_semidefinite(RationalArray.of([[0, 1], [1, 5]]))


def test_eigenvalue_bound_on_a_closed_form():
    matrix = RationalArray.of(3 * np.eye(80) - np.ones((80, 80)))
    assert -77 - 1e-10 < least_eigenvalue_bound(matrix) <= -77


@pytest.mark.parametrize("prove", [is_semidefinite, least_eigenvalue_bound])
def test_an_asymmetric_matrix_is_refused(prove):
    with pytest.raises(ValueError, match="not symmetric"):
        prove(RationalArray.of([[1, 0], [9, 1]]))


@pytest.mark.parametrize("n", [1, 2, 15, 16, 70])
@pytest.mark.parametrize("spread", [0, 30])
def test_the_residual_bound_against_exact_arithmetic(n, spread):
    rng = np.random.default_rng(n)
    factor = rng.uniform(0.9 if spread == 0 else -1, 1, (n, n)) / 2 ** rng.uniform(
        0, spread, (n, 1)
    )
    matrix = factor @ factor.T  # so that plain floating point would find no residual at all
    residual = RationalArray.of(matrix) - RationalArray.of(factor) @ RationalArray.of(factor.T)
    square = (residual * residual).sum().item()
    bound = Fraction(residual_norm_bound(matrix, factor))
    assert 0 < square <= bound**2
    assert bound < 1e-16 * n * np.trace(matrix) + 1e-21


@pytest.mark.parametrize("scale", [1e-300, 1, 1e290])
@pytest.mark.parametrize("seed", range(8))
def test_doubles_prove_only_what_elimination_confirms(seed, scale):
    root = np.random.default_rng(seed).normal(size=(9, 8))
    proved = []
    for shift in (-1e-15, 0, 1e-16, 1e-15, 1e-14, 3e-14, 1e-13, 1e-12):
        for floor in (0, 0.3):
            matrix = scale * (root @ root.T + (floor + shift) * np.eye(9))
            if has_eigenvalues_above(matrix, scale * floor):
                proved.append(shift)
                assert is_semidefinite(RationalArray.of(matrix) - scale * floor * np.eye(9))
    assert proved.count(1e-12) == 2


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e308, 1.0])
def test_doubles_refuse_what_is_not_definite(entry):
    assert not has_eigenvalues_above(np.array([[1, entry], [entry, 1]]), 0)
    assert not has_eigenvalues_above(np.diag([1, -entry]), 0)
