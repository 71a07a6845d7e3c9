"""Kendall's tau, for marginals without ties."""

import dataclasses
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from calibration_problems import all_pairs
from scipy import stats

from hullcert import JointDistribution, Marginal, Status, calibrate, correlation_bounds
from hullcert.core.fields import RefutedError
from hullcert.joint import storage
from hullcert.joint.verify import kendall

LAWS = [stats.cauchy(), stats.lognorm(2), stats.beta(0.5, 0.5)]
FAMILIES = pytest.mark.parametrize("options", [{}, {"family": "t", "df": 2.5}])


@FAMILIES
def test_the_draws_have_the_target(options, tmp_path):
    fit = calibrate(LAWS, all_pairs(3, 0.5), measure="kendall", **options)
    assert fit.status is Status.SOLVED
    assert fit.verify().ok
    assert fit.distribution.latent == pytest.approx(all_pairs(3, math.sin(math.pi / 4)), abs=1e-15)
    assert stats.kendalltau(*fit.sample(10**5, rng=0).T[:2])[0] == pytest.approx(0.5, abs=0.007)
    fit.distribution.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(tmp_path / "fit.json")
    assert loaded.correlation == pytest.approx(all_pairs(3, 0.5), abs=1e-15)
    assert np.array_equal(loaded.sample(9, rng=1), fit.sample(9, rng=1))


@FAMILIES
def test_a_matched_sample_has_the_copula_s_rank_correlations(options):
    fit = calibrate(LAWS, all_pairs(3, 0.5), measure="kendall", **options)
    draws = fit.sample(2000, rng=0, matched=True)
    ranks = dataclasses.replace(fit.distribution, measure="spearman").correlation
    assert stats.spearmanr(draws)[0] == pytest.approx(ranks, abs=1e-4)
    assert stats.kendalltau(*draws.T[:2])[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("n", [2, 3, 60, 2501])
def test_a_table_brings_its_own_tau(n):
    x, y = np.random.default_rng(0).normal(size=(2, n))
    table = pd.DataFrame({"a": x, "b": np.exp(x + y)})
    fit = calibrate(table, measure="kendall")
    assert fit.verify().ok
    assert fit.distribution.correlation[0, 1] == pytest.approx(stats.kendalltau(x, x + y)[0])
    ends = [0, 0.5, 1]
    assert fit.marginals[1].quantile(ends) == pytest.approx(np.quantile(table["b"], ends))


@pytest.mark.parametrize(
    ("marginals", "words"),
    [
        ([stats.norm(), stats.poisson(3)], r"marginals\[1\] is discrete"),
        ([stats.norm(), Marginal([0, 1], [0.5, 0.5])], r"marginals\[1\] is discrete"),
        ([stats.beta(1, 0.002), stats.norm()], r"marginals\[0\] has an atom, or values"),
        ([stats.norm(), stats.norm(1e12)], r"marginals\[1\] has an atom, or values"),
        (pd.DataFrame({"a": [1, 2, 2], "b": [3, 3, 1]}), "column a has ties .* column b has ties"),
    ],
)
def test_ties_are_refused(marginals, words):
    with pytest.raises(ValueError, match=words):
        calibrate(marginals, all_pairs(2, 0.3), measure="kendall")
    with pytest.raises(ValueError, match=words):
        correlation_bounds(marginals, "kendall")


def test_the_range_is_whole():
    low, high = correlation_bounds(LAWS, "kendall")
    assert np.array_equal(low, all_pairs(3, -1))
    assert np.array_equal(high, all_pairs(3, 1))


def test_a_file_of_format_version_3_opens():
    loaded = JointDistribution.load(Path(__file__).parent / "saved" / "kendall-version-3.json")
    assert loaded.measure == "kendall"
    assert loaded.correlation == pytest.approx(all_pairs(2, 2 / 3), abs=1e-15)
    assert loaded.sample(2, rng=1).ravel() == pytest.approx(
        [3.8110343168, 5.5670620154, 3.7767908082, 2.2166184447], rel=1e-9
    )


def test_a_file_of_another_family_is_refused(tmp_path):
    path = tmp_path / "fit.json"
    calibrate(LAWS, np.eye(3), measure="spearman", family="extreme").distribution.save(path)
    path.write_bytes(storage.encode(storage.read(path) | {"measure": "kendall"}))
    with pytest.raises(ValueError, match="known only in the families"):
        JointDistribution.load(path)


def test_the_checker_s_bound_holds_at_known_angles():
    latent = np.array([-1, -0.5, 0, 1e-300, 0.5, 1])
    taus, bound = kendall.copula_correlations(latent)
    for tau, exact in zip(taus, (-1, Fraction(-1, 3), 0, 0, Fraction(1, 3), 1), strict=True):
        assert abs(Fraction(tau) - exact) <= bound
    near = np.append(1 - 2.0 ** -np.arange(1, 54), np.random.default_rng(0).random(500))
    assert kendall.copula_correlations(near)[0] == pytest.approx(
        np.arcsin(near) / np.pi * 2, abs=1e-15
    )


def test_a_wrong_arcsine_is_not_trusted(monkeypatch):
    monkeypatch.setattr(kendall.np, "arctan2", lambda y, x: np.arcsin(y) + 1e-14)
    with pytest.raises(RefutedError, match="could not be confirmed"):
        kendall.copula_correlations(np.array([0.3]))


@FAMILIES
def test_a_tampered_latent_matrix_is_rejected(options):
    fit = calibrate(LAWS, all_pairs(3, 0.5), measure="kendall", **options)
    forged = dataclasses.replace(fit.distribution, latent=all_pairs(3, 0.7071068))
    assert not dataclasses.replace(fit, distribution=forged).verify().ok
