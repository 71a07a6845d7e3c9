from fractions import Fraction

import numpy as np
import pytest

from hullcert.exact import RationalArray, is_semidefinite, least_eigenvalue_bound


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
