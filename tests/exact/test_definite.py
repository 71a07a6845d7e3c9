import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg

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


@pytest.mark.parametrize(
    ("n", "spread"), [*itertools.product([1, 2, 15, 16, 70], [0, 30]), (530, 0)]
)
def test_the_residual_bound_against_exact_arithmetic(n, spread):
    rng = np.random.default_rng(n)
    factor = rng.uniform(0.9 if spread == 0 else -1, 1, (n, n)) / 2 ** rng.uniform(
        0, spread, (n, 1)
    )
    matrix = factor @ factor.T  # so that plain floating point would find no residual at all
    residual = RationalArray.of(matrix) - RationalArray.of(factor) @ RationalArray.of(factor.T)
    square = (residual * residual).sum().item()
    for is_cut in (True, False):
        bound = Fraction(residual_norm_bound(lambda *block: matrix[block].copy(), factor, is_cut))
        assert 0 < square <= bound**2
        assert bound < (1e-16 * n if is_cut else 2e-16 * (n + 2)) * np.trace(matrix) + 1e-21


@pytest.mark.parametrize(
    ("seed", "scale", "padding"),
    [*itertools.product(range(8), [1e-300, 1, 1e290], [0]), (0, 1, 508), (1, 1e290, 508)],
)
def test_doubles_prove_only_what_elimination_confirms(seed, scale, padding):
    """The padding, which is definite, puts the matrix across two blocks of rows."""
    root = np.random.default_rng(seed).normal(size=(9, 8))
    proved = []
    for shift in (-1e-15, 0, 1e-16, 1e-15, 1e-14, 3e-14, 1e-13, 1e-12, 1e-9):
        for floor in (0, 0.3):
            matrix = scale * (root @ root.T + (floor + shift) * np.eye(9))
            padded = linalg.block_diag(scale * (floor + 0.01) * np.eye(padding), matrix)
            if has_eigenvalues_above(padded, scale * floor):
                proved.append(shift)
                assert is_semidefinite(RationalArray.of(matrix) - scale * floor * np.eye(9))
    assert proved.count(1e-12) == proved.count(1e-9) == 2


@pytest.mark.parametrize("entry", [np.nan, np.inf, 1e308, 1.0])
def test_doubles_refuse_what_is_not_definite(entry):
    assert not has_eigenvalues_above(np.array([[1, entry], [entry, 1]]), 0)
    assert not has_eigenvalues_above(np.diag([1, -entry]), 0)


@pytest.mark.parametrize("is_cut", [True, False])
@pytest.mark.parametrize("place", [(0, 0), (599, 3), (520, 519), (599, 599)])
def test_the_residual_bound_sees_every_block(place, is_cut):
    factor = np.tril(np.random.default_rng(0).integers(-8, 9, (600, 600))) / 256
    matrix, change = factor @ factor.T, np.zeros((600, 600))
    change[place] = change[place[::-1]] = 2.0**-10
    bound = residual_norm_bound(lambda *block: (matrix + change)[block], factor, is_cut)
    assert 1 < bound / np.linalg.norm(change) < 1.002


@pytest.mark.parametrize("least", [1e-3, 2e-11, 0, -1e-13])
def test_a_matrix_of_several_blocks_with_a_known_eigenvalue(least):
    matrix = (1024 + least) * np.eye(1024) - 1
    assert has_eigenvalues_above(matrix, 0) == (least > 1e-9)
    assert has_eigenvalues_above(np.ones((600, 600)) + least * np.eye(600), 0) == (least > 0)
