"""The draws of the t copula."""

import numpy as np
import pytest
from scipy import special, stats

from hullcert.joint.copulas import StudentCopula
from hullcert.joint.sampling.student_scores import StudentScores


@pytest.mark.parametrize("df", [0.2, 1, 2.5, 4, 30, 1e4])
def test_scores_keep_the_digits_of_both_tails(df):
    t = np.geomspace(1e-3, min(1e15, stats.t.isf(1e-100, max(df, 4))), 500)
    t = np.append(t, -t)
    scores = StudentScores(df).of_ratios(t[None].copy(), np.log([df]))[0]
    assert np.array_equal(np.sign(scores), np.sign(t))
    assert special.ndtr(-np.abs(scores)) == pytest.approx(
        stats.t.sf(np.abs(t), df), rel=1e-10, abs=0
    )


@pytest.mark.parametrize("df", [1e-300, 1e-3, 0.5, 4, 1e300])
def test_any_degrees_of_freedom_give_normal_scores_and_kendall_s_tau(df):
    copula, rng = StudentCopula(np.array([[1, 0.5], [0.5, 1]]), df), np.random.default_rng(0)
    u = rng.random((30_000, 3))
    for points in (copula.draw(30_000, rng), copula.transform(u[:, :2], u[:, 2:])):
        assert stats.kstest(points[:, 1], "norm")[1] > 1e-4
        assert stats.kendalltau(*points.T)[0] == pytest.approx(1 / 3, abs=0.02)


def test_it_is_the_copula_of_scipy_s_multivariate_t():
    latent = np.array([[1, -0.4], [-0.4, 1]])
    ours = special.ndtr(StudentCopula(latent, 3).draw(50_000, np.random.default_rng(0)))
    theirs = stats.t.cdf(stats.multivariate_t(shape=latent, df=3).rvs(50_000, 1), 3)
    assert stats.ks_2samp(*(np.abs(u - 0.5).min(axis=1) for u in (ours, theirs)))[1] > 1e-3
