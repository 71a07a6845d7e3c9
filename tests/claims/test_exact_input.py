"""No number is rounded, wrapped or dropped between the user and the proof."""

import collections
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from references.rationals import exact
from scipy import stats

import hullcert
from hullcert import Marginal, Status, calibrate
from hullcert.core import as_real_array
from hullcert.exact import RationalArray, as_fraction
from hullcert.oracles import LinearMatrixInequality, Polytope

WIDE = np.finfo(np.longdouble).nmant > 52


@pytest.mark.parametrize(
    "number",
    [Fraction(np.int64(2**40), 3), np.int64(2**40), np.uint8(200), np.True_, Decimal("0.1")],
)
def test_exact_numbers_hold_pythons_own_integers(number):
    fraction = as_fraction(number)
    assert (type(fraction.numerator), type(fraction.denominator), fraction) == (int, int, number)
    for array in (RationalArray.of([number]), RationalArray.of(number)):
        assert {type(array.numerators.item()), type(array.denominator)} == {int}


def test_fractions_of_numpy_integers_do_not_wrap():
    A = np.array(
        [
            [5133096, 3719040, -1972046],
            [6936564, -9060532, -9712126],
            [-8852034, -4906457, -3357152],
        ]
    )
    tenths = [[Fraction(entry, 10) for entry in row] for row in np.vstack([A, A @ [7, 6, 5]])]
    result = hullcert.solve_nonnegative(tenths[:3], tenths[3], precision="exact", max_iter=20)
    assert result.x.tolist() == [7, 6, 5]
    third = Fraction(np.int64(2**32), 3)
    assert hullcert.independent_rows([[third, 0], [0, third]], precision="exact").tolist() == [0, 1]
    points = [[Fraction(entry, 3) for entry in row] for row in np.array([[0, 0], [1, 0], [0, 5]])]
    assert hullcert.enclosing_ellipsoid(points).verify()


@pytest.mark.parametrize(
    "kind",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        lambda d: list(map(list, zip(*d.values(), strict=True))),
    ],
)
def test_large_integers_beside_floats_keep_their_digits(kind):
    table = kind({"a": [2**60 + 1, 1], "b": [0.5, 1.0]})
    assert as_real_array("table", table, 2, None).tolist() == [[2**60 + 1, 0.5], [1, 1]]


@pytest.mark.parametrize("precision", ["auto", "double"])
def test_an_exact_cut_is_not_rounded(precision):
    def oracle(x):
        u, v = exact(x)
        return None if u - v / 3 <= 0 else ([1, Fraction(-1, 3)], 0)

    result = hullcert.maximize([1, -1 / 3], oracle, center=[0, 0], radius=1e12, precision=precision)
    assert exact(result.bound) >= 3 * 10**11 - Fraction(1 / 3) * 9 * 10**11 > 0
    assert result.dual.A.tolist() == [[1, Fraction(-1, 3)]]
    assert result.verify()


@pytest.mark.parametrize("dtype", [np.int64, *[np.longdouble] * WIDE])
def test_a_cut_in_a_wide_array_is_not_rounded(dtype):
    normal = np.array([2**60, -(2**60) - 1]).astype(dtype)

    def oracle(x):
        return None if exact(normal) @ exact(x) <= 0 else (normal, 0.0)

    result = hullcert.maximize([1, -1], oracle, center=[0, 0], radius=1e12, precision="double")
    assert exact(result.bound) >= Fraction(7 * 10**11, 2**60)
    assert result.verify()


@pytest.mark.parametrize("floor", [2**53 + 3, Fraction(2, 3)])
def test_exact_values_are_not_rounded_in_a_long_search(floor):
    weights = exact(np.arange(1, 7)) / 7

    def bowl(x):
        offsets = exact(x) - weights
        return floor + weights @ offsets**2, 2 * weights * offsets

    result = hullcert.minimize_convex(
        bowl, center=np.zeros(6), radius=3, method="ellipsoid", tol=1e-14
    )
    check = result.verify()
    assert check.bound <= floor <= check.value == bowl(result.x)[0]
    for normal, witness in zip(result.dual.A, result.dual.witnesses, strict=True):
        value, slope = bowl(witness[:6])
        assert (exact(witness[6]), exact(normal).tolist()) == (value, slope.tolist())


def test_a_row_that_is_nearly_an_equality_is_not_dropped():
    oracle = Polytope([[1, 1e-15]], [0])
    result = hullcert.maximize([0, 1], oracle, center=[0, 0], radius=5, equalities=([[1, 0]], [0]))
    assert result.verify()
    assert result.value <= 0


def test_a_row_that_is_an_equality_but_for_its_last_digit_is_one():
    oracle, equalities = Polytope([[0.1, 0.2, 0.3]], [0.1]), ([[1, 2, 3]], [1])
    result = hullcert.maximize([1, 0, 0], oracle, center=[0, 0, 0], radius=5, equalities=equalities)
    assert (result.status, result.verify().ok) == (Status.SOLVED, True)


def test_any_sequence_keeps_its_digits():
    numbers = [2**53 + 1, 0.5]
    assert as_real_array("b", collections.deque(numbers), 1, None).tolist() == numbers


def test_symmetry_is_judged_on_each_entrys_own_scale():
    with pytest.raises(ValueError, match="not symmetric"):
        LinearMatrixInequality(np.eye(3), [[[1e13, 0, 0], [0, 0, 0], [0, 5, 0]]])
    third = np.array([[1, 1], [1 + 1e-14, 3]], np.longdouble) / 3
    assert LinearMatrixInequality(third, [np.eye(2)])([0]) is None


def test_large_levels_stay_apart():
    assert Marginal([2**63 - 2, 2**63 - 1], [0.5, 0.5]).values.tolist() == [2**63 - 2, 2**63 - 1]
    for values in ([0.5, 2**60, 2**60 + 1], np.array([0, 1, 2], np.uint64) + np.uint64(2**63)):
        with pytest.raises(ValueError, match="too close"):
            Marginal(values, [0.3, 0.3, 0.4])
    with pytest.raises(ValueError, match=r"probabilities\[1\] is too small"):
        Marginal([0, 1], [1, Fraction(1, 10**400)])
    pair = [Marginal([2**60, 2**60 + 1], [0.5, 0.5]), Marginal([0, 0.5], [0.5, 0.5])]
    fit = calibrate(pair, [[1, 0.5], [0.5, 1]])
    assert set(fit.sample_frame(100, rng=0)[0]) == {2**60, 2**60 + 1}
    if WIDE:
        assert set(map(int, fit.sample(100, rng=0)[:, 0])) == {2**60, 2**60 + 1}


@pytest.mark.parametrize("shift", [0.1, -2.7, 2**60])
@pytest.mark.parametrize(
    "law",
    [(stats.poisson, 0.05), (stats.poisson, 3), (stats.binom, 10, 0.5), (stats.skellam, 2, 1)],
)
def test_a_shift_loses_no_level(law, shift):
    family, *shapes = law
    plain, named, last = calibrate(
        [family(*shapes), family(*shapes, loc=shift), family(*shapes, shift)], np.eye(3)
    ).marginals
    assert named == last == Marginal(plain.values + shift, plain.probabilities)


class FarMode(stats.rv_discrete):
    def _pmf(self, k, share, place):
        return (1 - share) * stats.poisson.pmf(k, 2) + share * stats.poisson.pmf(k, place)

    def _stats(self, share, place):
        mean = 2 + share * (place - 2)
        return mean, (1 - share) * 6 + share * (place + place**2) - mean**2, None, None


@pytest.mark.parametrize(("share", "place"), [(1e-5, 500), (1e-12, 10**5)])
def test_a_rare_far_mode_is_kept(share, place):
    law = FarMode()(share, place)
    assert calibrate([law], [[1]]).marginals[0].std == pytest.approx(law.std(), rel=1e-9)


def test_a_mode_beyond_any_table_is_refused():
    with pytest.raises(ValueError, match="levels to hold its variance"):
        calibrate([FarMode()(1e-16, 10**8)], [[1]])


@pytest.mark.parametrize("rows", [5, 300_000])
def test_a_mask_is_never_lost(rows):
    points = np.ma.masked_array(np.random.default_rng(0).normal(size=(rows, 2)))
    points[3, 1] = np.ma.masked
    lazy = da.from_array(points, chunks=(rows // 2, 2))
    for call, given in [
        (hullcert.enclosing_ellipsoid, lazy),
        (hullcert.d_optimal_design, lazy),
        (hullcert.independent_rows, lazy),
        (hullcert.enclosing_ellipsoid, [[0.0, 0.0], *points[:5]]),
    ]:
        with pytest.raises(ValueError, match="masked"):
            call(given)
