"""Targets that state only what is known."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.optimize import minimize

from hullcert import Marginal, Status, calibrate

NORMALS = dict.fromkeys("abc", stats.norm())
NAN = np.nan
FAMILIES = [{"family": name} for name in ("auto", "gaussian", "blend", "cells", "extreme")]
FAMILIES.append({"family": "t", "df": 4})


def assert_proved(fit, status=Status.SOLVED):
    assert (fit.status, fit.verify().reason) == (status, None)


@pytest.mark.parametrize(
    "target",
    [
        {("a", "b"): 0.6, ("c", "b"): 0.5},
        {(0, 1): 0.6, (1, 2): (0.5, None), (1, 0): 0.6, (2, 2): 1, (0, 2): None},
        {("a", "b"): [0.6, 0.9], ("b", "c"): 0.5, ("a", "c"): (0.2, 0.4)},
        pd.Series({("a", "b"): 0.6, ("b", "c"): 0.5}),
        [[1, 0.6, NAN], [0.6, 1, 0.5], [NAN, 0.5, 1]],
        [[NAN, NAN, NAN], [0.6, NAN, NAN], [NAN, 0.5, NAN]],
        [[1], [0.6, 1], [None, 0.5, 1]],
        [[1, (0.6, 0.7), None], [1, 0.5], [1]],
        pd.DataFrame(
            [[1, 0.5, None], [None, 1, 0.6], [None, None, 1]], [*"cba"], [*"cba"], "Float64"
        ),
        pl.DataFrame({"a": [1.0, 0.6, None], "b": [None, 1.0, 0.5], "c": [None, None, 1.0]}),
        (np.array([[1, 0.6, NAN], [0.6, 1, 0.5], [NAN, 0.5, 1]]), np.full((3, 3), 1.05)),
    ],
)
def test_every_form_gives_the_completion_of_greatest_determinant(target):
    fit = calibrate(NORMALS, target)
    assert_proved(fit)
    assert fit.distribution.correlation[np.triu_indices(3, 1)] == pytest.approx([0.6, 0.3, 0.5])


@pytest.mark.parametrize(("target", "reached"), [(0.3, 0.3), ((-0.4, -0.2), -0.2), ({}, 0)])
def test_one_value_for_every_pair(target, reached):
    fit = calibrate([stats.poisson(2), stats.expon(), stats.norm()], target)
    assert_proved(fit)
    assert fit.distribution.correlation[np.triu_indices(3, 1)] == pytest.approx([reached] * 3)


@pytest.mark.parametrize("options", FAMILIES)
def test_every_family_takes_intervals(options):
    fit = calibrate(NORMALS, {("a", "b"): 0.6, ("b", "c"): (0.5, 0.55)}, **options)
    assert_proved(fit)
    assert 0.2 < fit.distribution.correlation[0, 2] < 0.4
    assert np.array_equal(fit.target[2], [NAN, 0.525, 1], equal_nan=True)
    assert json.loads(json.dumps(fit.to_dict()))["target_high"][2] == [1, 0.55, 1]


@pytest.mark.parametrize("options", FAMILIES)
def test_the_third_of_two_strong_pairs_is_at_least_062(options):
    strong = {("a", "b"): 0.9, ("b", "c"): 0.9}
    assert_proved(
        calibrate(NORMALS, strong | {("a", "c"): (-1, 0.5)}, **options), Status.INFEASIBLE
    )
    if options["family"] in ("auto", "gaussian"):
        assert_proved(calibrate(NORMALS, strong | {("a", "c"): (-1, 0.6201)}, **options))


def test_a_certificate_must_hold_across_the_intervals():
    strong = {("a", "b"): 0.9, ("b", "c"): 0.9}
    proof = calibrate(NORMALS, strong | {("a", "c"): (0, 0.5)}).certificate
    wide = calibrate(NORMALS, strong | {("a", "c"): (0, 0.7)})
    forged = replace(wide, status=Status.INFEASIBLE, certificate=proof)
    assert "target meets" in forged.verify().reason
    assert "given" in replace(wide, target_high=wide.target_low).verify().reason


def test_a_contradiction_among_many_is_named_by_its_few_variables():
    pairs = {(k, k + 1): 0.3 for k in range(29)} | {(7, 8): 0.9, (8, 9): 0.9, (7, 9): (None, 0.2)}
    fit = calibrate([stats.norm()] * 30, pairs, max_iter=5)
    assert_proved(fit, Status.INFEASIBLE)
    assert fit.certificate.variables == (7, 8, 9)


@pytest.mark.parametrize("seed", range(5))
def test_the_determinant_is_that_of_a_general_solver(seed):
    rng, pairs = np.random.default_rng(seed), np.triu_indices(6, 1)
    truth = np.corrcoef(rng.normal(size=(6, 12)) + rng.normal(size=12))
    widths = np.triu(rng.choice([0, 0.1, 2], (6, 6)), 1)
    low, high = (np.clip(truth + side * (widths + widths.T), -1, 1) for side in (-1, 1))

    def negative_log_det(entries):
        matrix = np.eye(6)
        matrix[pairs] = matrix[pairs[::-1]] = entries
        return -np.log(np.maximum(np.linalg.eigvalsh(matrix), 1e-9)).sum()

    peer = minimize(
        negative_log_det,
        truth[pairs],
        method="SLSQP",
        bounds=np.c_[low[pairs], high[pairs]],
        tol=1e-12,
    )
    latent = calibrate([stats.norm()] * 6, (low, high)).distribution.latent
    assert latent[pairs] == pytest.approx(peer.x, abs=1e-4)


def test_many_unknown_pairs_are_independent_given_the_rest():
    rng = np.random.default_rng(0)
    truth = np.corrcoef(
        rng.normal(size=(60, 4)) @ rng.normal(size=(4, 500)) + rng.normal(size=(60, 500))
    )
    unknown = np.triu(rng.random((60, 60)) < 0.5, 1)
    laws = [stats.gamma(9), stats.poisson(20)] * 30
    fit = calibrate(laws, np.where(unknown | unknown.T, NAN, 0.9 * truth + 0.1 * np.eye(60)))
    assert_proved(fit)
    assert abs(np.linalg.inv(fit.distribution.latent)[unknown]).max() < 1e-8


def test_copies_pass_on_what_is_known():
    fit = calibrate([stats.norm()] * 5, {(0, 1): 1, (1, 2): -1, (2, 3): 0.5, (3, 4): 0.4})
    assert_proved(fit)
    assert fit.distribution.correlation[0] == pytest.approx([1, 1, -1, -0.5, -0.2])


def test_listed_cells_have_the_greatest_entropy():
    """A chain of known pairs gives a Markov chain, and an idle interval changes nothing."""
    laws = [Marginal([0, 1], [1 - p, p]) for p in (0.3, 0.5, 0.6, 0.4)]
    chain = {(0, 1): 0.5, (1, 2): (0.4, 0.6), (2, 3): -0.3, (0, 3): (-0.5, 0.5)}
    fit = calibrate(laws, chain, family="cells")
    assert_proved(fit)
    assert fit.distribution.correlation[0] == pytest.approx([1, 0.5, 0.2, -0.06])


@pytest.mark.parametrize("family", ["auto", "cells", "extreme"])
@pytest.mark.parametrize(("value", "status"), [(0.59, Status.SOLVED), (0.62, Status.INFEASIBLE)])
def test_a_ring_of_five_coins_has_one_pair_that_agrees(family, value, status):
    ring = dict.fromkeys(itertools.pairwise([0, 1, 2, 3, 4, 0]), -value)
    assert_proved(calibrate([stats.bernoulli(0.5)] * 5, ring, family=family), status)


def test_what_no_gaussian_copula_has_is_met_within_the_intervals():
    rng = np.random.default_rng(1)
    table = (rng.normal(size=(150, 22)) + rng.normal(size=(150, 1)) > rng.normal(size=22)) * 1
    unknown = np.triu(rng.random((22, 22)) < 0.3, 1)
    fit = calibrate(table, np.where(unknown | unknown.T, NAN, np.corrcoef(table.T)))
    assert_proved(fit)
    assert fit.family != "gaussian"


@pytest.mark.parametrize(
    ("target", "error", "words"),
    [
        ({("a", "d"): 0.5}, ValueError, "names 'd', but the variables are 'a', 'b' and 'c'"),
        ({"a": 0.5}, TypeError, "must be a pair"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, ValueError, "twice"),
        ({("a", "a"): 0.5}, ValueError, "with itself"),
        ({("a", "b"): (0.4, 0.2)}, ValueError, "low end 0.4, above 0.2"),
        ({("a", "b"): (-20, 40)}, ValueError, r"outside \[-1, 1\]"),
        ({("a", "b"): (0.1, 0.2, 0.3)}, ValueError, "a number or a pair"),
        ({("a", "b"): "high"}, TypeError, "real numbers"),
        (30, ValueError, r"outside \[-1, 1\]"),
        (NAN, ValueError, "empty mapping"),
        ([[1, 0.5], [1], [0.5, 0.5, 1]], ValueError, "triangle"),
        ((np.eye(3), np.eye(2)), ValueError, "shapes"),
        ((np.eye(3), 2 * np.eye(3) - 1), ValueError, "low end is above"),
    ],
)
def test_a_malformed_target_is_named(target, error, words):
    with pytest.raises(error, match=words):
        calibrate(NORMALS, target)


@pytest.mark.parametrize("options", [{}, {"family": "t", "df": 3}])
def test_kendalls_tau(options):
    fit = calibrate([stats.cauchy(), stats.expon()], 0.5, measure="kendall", **options)
    assert_proved(fit)
    assert fit.distribution.latent[0, 1] == pytest.approx(np.sin(np.pi / 4))
    assert stats.kendalltau(*fit.sample(20_000, rng=0).T).statistic == pytest.approx(0.5, abs=0.015)
    # Three variables with a common latent correlation reach -1/2, which is a tau of -1/3.
    far = calibrate(NORMALS, -0.4, measure="kendall", **options)
    assert_proved(far, Status.INFEASIBLE)
    assert (far.certificate.scope, far.error) == (far.family, pytest.approx(0.4 - 1 / 3, rel=0.02))


def test_t_laws_under_their_own_copula():
    fit = calibrate([stats.t(5)] * 2, 0.5, family="t", df=5)
    assert_proved(fit)
    assert (fit.family, fit.distribution.df) == ("t", 5)
    assert fit.distribution.latent[0, 1] == pytest.approx(0.5, abs=1e-8)
    other = calibrate([stats.t(5)] * 2, 0.5, family="t", df=6)
    assert "df" in replace(fit, distribution=other.distribution).verify().reason


def test_a_target_beyond_every_t_copula_is_refuted():
    fit = calibrate([stats.uniform()] * 3, -0.49, family="t", df=4)
    assert_proved(fit, Status.INFEASIBLE)
    assert (fit.certificate.scope, fit.error < 0.03) == ("t", True)
    assert_proved(calibrate([stats.uniform()] * 3, -0.49, family="t", df=4, tol=1.01 * fit.error))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"family": "t"}, TypeError, "needs df"),
        ({"df": 4}, ValueError, "df is for family='t'"),
        ({"family": "t", "df": 0}, ValueError, "df"),
        ({"family": "cells", "measure": "kendall"}, ValueError, "'gaussian' and 't'"),
    ],
)
def test_options_that_do_not_go_together(options, error, words):
    with pytest.raises(error, match=words):
        calibrate(NORMALS, 0.3, **options)


@pytest.mark.parametrize(
    "pairs",
    [
        {(0, 1): 0.9, (1, 2): 0.9, (0, 2): (None, 0.62)},
        {(0, 1): 0.9, (1, 2): 0.9, (2, 3): 0.9, (0, 3): 0.216},
    ],
)
def test_the_only_completion_may_be_singular(pairs):
    assert_proved(calibrate([stats.norm()] * 4, pairs))


def test_a_position_is_not_taken_where_names_are_digits():
    with pytest.raises(ValueError, match="names 1, but the variables are '1', '2' and '3'"):
        calibrate(dict.fromkeys("123", stats.norm()), {(1, 2): 0.5})
