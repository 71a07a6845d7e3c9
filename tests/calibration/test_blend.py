"""Mixtures of Gaussian copulas, with and without cells."""

import dataclasses
import pickle

import numpy as np
import pytest
from calibration_problems import (
    all_pairs,
    insurance_problem,
    lognormal_problems,
    tail_figures,
    visits,
)
from scipy import stats

from hullcert import Status, calibrate

COIN = stats.bernoulli(0.5)


def lognormal_fit(number=0, **options):
    shapes, target = lognormal_problems(number + 1)[number]
    return shapes, calibrate([stats.lognorm(s) for s in shapes], target, **options)


@pytest.mark.parametrize("number", range(6))
def test_lognormals_agree_with_their_closed_form(number):
    shapes, fit = lognormal_fit(number)
    blend = fit.distribution
    assert (fit.status, fit.family, fit.verify().ok) == (Status.SOLVED, "blend", True)
    assert (blend.cell_share, blend.cells.shape, blend.weights.shape) == (0, (0, 9), (0,))
    assert blend.leaders is blend.signs is None
    assert np.linalg.eigvalsh(blend.latents).min() > 0
    spreads = np.sqrt(np.expm1(shapes**2))
    each = np.expm1(blend.latents * np.outer(shapes, shapes)) / np.outer(spreads, spreads)
    assert np.tensordot(blend.shares, each, 1) == pytest.approx(fit.target, abs=1e-7)


def test_draws_have_the_components_dependence():
    shapes, fit = lognormal_fit()
    blend, normals = fit.distribution, np.log(fit.sample(400_000, rng=0)) / shapes
    assert np.cov(normals.T) == pytest.approx(
        np.tensordot(blend.shares, blend.latents, 1), abs=0.01
    )
    fourth = np.tensordot(blend.shares, 1 + 2 * blend.latents**2, 1)  # by Isserlis's theorem
    assert (normals.T**2 @ normals**2) / len(normals) == pytest.approx(fourth, abs=0.06)


def test_neither_the_seed_nor_the_order_of_variables_matters():
    shapes, fit = lognormal_fit()
    assert lognormal_fit(rng=5)[1].distribution.to_dict() == fit.distribution.to_dict()
    turned = calibrate([stats.lognorm(s) for s in shapes[::-1]], fit.target[::-1, ::-1])
    latents = turned.distribution.latents[:, ::-1, ::-1]
    assert latents == pytest.approx(fit.distribution.latents, abs=0.05)


def test_an_insurer_s_tails_are_near_those_of_the_nearest_gaussian_copula(public_data):
    laws, target = insurance_problem(public_data)
    fit = calibrate(laws, target)
    assert (fit.family, fit.distribution.cell_share, fit.verify().ok) == ("blend", 0, True)
    quantile, spread = tail_figures(fit.distribution)
    nearest = tail_figures(calibrate(laws, target, family="gaussian").distribution)
    assert quantile == pytest.approx(nearest[0], rel=0.02)
    assert spread > nearest[1] / 2


def test_the_share_of_cells_grows_from_zero():
    fits = [calibrate(*visits(16, r)) for r in (0.368, 0.372, 0.38, 0.4)]
    assert all(fit.status is Status.SOLVED and fit.verify() for fit in fits)
    shares = [fit.distribution.cell_share for fit in fits]
    assert shares == sorted(shares)
    assert shares[0] < 0.15 < shares[-1] < 1
    for blend in (fit.distribution for fit in fits):
        assert blend.shares.sum() + blend.cell_share == pytest.approx(1, abs=1e-15)


def test_no_event_grows_likelier_with_the_correlation_across_the_families():
    fits = [calibrate(*visits(16, r)) for r in (0.35, 0.36, 0.37, 0.38, 0.39, 0.4)]
    assert {fit.family for fit in fits} == {"gaussian", "blend"}
    rises = np.diff([np.mean(~fit.sample(400_000, rng=0).any(axis=1)) for fit in fits])
    assert 0 < rises.min() < rises.max() < 0.012


@pytest.mark.parametrize(("value", "count", "cell_share"), [(0.2, 1, 0), (-0.5, 0, 1)])
def test_asked_for_by_name_it_may_hold_one_kind_alone(value, count, cell_share):
    fit = calibrate([stats.bernoulli(1 / 3)] * 3, all_pairs(3, value), family="blend")
    assert (fit.status, fit.family, fit.verify().ok) == (Status.SOLVED, "blend", True)
    if count:
        assert fit.distribution.latents.shape == (1, 3, 3)
    assert (len(fit.distribution.shares), fit.distribution.cell_share) == (count, cell_share)
    assert fit.sample(10, rng=0).shape == (10, 3)


def test_it_has_no_method_of_another_family():
    with pytest.raises(ValueError, match="family='blend' has no method 'swaps'"):
        calibrate([COIN] * 2, np.eye(2), family="blend", method="swaps")


def test_a_tampered_blend_is_caught():
    fit = pickle.loads(pickle.dumps(calibrate(*visits(10, 0.403))))
    blend, indefinite = fit.distribution, all_pairs(10, -0.2)
    assert fit.verify()
    none = {"cell_share": 0.0, "cells": blend.cells[:0], "weights": blend.weights[:0]}
    for change, words in [
        ({"latents": indefinite[None], "shares": np.ones(1), **none}, "semidefinite"),
        ({"shares": blend.shares * 1.001}, "sum to 1"),
        ({"shares": -blend.shares, "cell_share": 2 - blend.cell_share}, "not positive"),
        ({"shares": blend.shares / blend.shares.sum(), "cell_share": 0.0}, "cells"),
        ({"shares": blend.shares / blend.shares.sum(), **none}, "further off"),
        ({"weights": np.roll(blend.weights, 1)}, "further off"),
    ]:
        forged = dataclasses.replace(fit, distribution=dataclasses.replace(blend, **change))
        assert words in forged.verify().reason
