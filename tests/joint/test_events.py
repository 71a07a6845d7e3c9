import numpy as np
import pandas as pd
import pytest
from calibration_problems import all_pairs
from scipy import stats

from hullcert import Marginal, calibrate, imitate

POISSONS = {"storms": stats.poisson(3), "fires": stats.poisson(5)}


def test_poisson_counts_have_the_correlation_of_backward_simulation():
    paths = calibrate(POISSONS, all_pairs(2, -0.8)).sample_events(10**5, 0, horizon=2, periods=3)
    for t, expected in [(0.5, -0.2), (1, -0.4), (2, -0.8), (3, -0.8 * 1.25 / 1.5), (6, -0.8)]:
        counts = paths.counts(t)
        assert np.corrcoef(counts.T)[0, 1] == pytest.approx(expected, abs=0.01)
        assert counts.mean(axis=0) == pytest.approx([1.5 * t, 2.5 * t], rel=0.02)
        assert counts.var(axis=0) == pytest.approx([1.5 * t, 2.5 * t], rel=0.02)


def test_mixed_poisson_counts_have_the_moments_of_thinning():
    laws, s = [stats.nbinom(2, 0.3), stats.nbinom(5, 0.5)], 0.4
    paths = calibrate(laws, all_pairs(2, 0.6)).sample_events(200_000, rng=0, periods=2)
    means, variances = np.array([law.stats("mv") for law in laws]).T
    expected = s**2 * all_pairs(2, 0.6) * np.sqrt(np.outer(variances, variances))
    assert np.cov(paths.counts(s).T) == pytest.approx(
        expected + np.diag(s * (1 - s) * means), rel=0.03
    )
    first = paths.counts(1)[:, 0]
    assert abs(np.corrcoef(first, paths.counts(2)[:, 0] - first)[0, 1]) < 0.01


def test_gaps_are_exponential_across_periods():
    paths = calibrate(POISSONS, all_pairs(2, -0.8)).sample_events(1, rng=0, periods=5000)
    for k, rate in (("storms", 3), (1, 5)):
        gaps = np.diff(paths.times(0, k), prepend=0)
        assert stats.kstest(gaps, stats.expon(scale=1 / rate).cdf).pvalue > 0.01


def test_the_three_views_agree():
    fit = calibrate(POISSONS, all_pairs(2, 0.3))
    paths = fit.sample_events(40, rng=1, horizon=0.1, periods=3)
    frame = paths.to_frame()
    assert (len(paths), list(frame)) == (40, ["path", "variable", "time"])
    assert np.array_equal(paths.counts(0.1), fit.sample(120, rng=1)[::3])
    assert (paths.counts(0).sum(), paths.counts(0.3).sum()) == (0, len(frame))
    for (i, name), events in frame.groupby(["path", "variable"]):
        times = paths.times(i, name)
        assert np.array_equal(np.sort(events["time"]), times)
        assert paths.counts(times[0])[i, list(POISSONS).index(name)] == 1
    none = fit.sample_events(0)
    assert (none.counts(1).shape, len(none.to_frame())) == ((0, 2), 0)


@pytest.mark.parametrize(
    ("marginal", "words"),
    [
        (stats.expon(), "is continuous"),
        (stats.skellam(1, 1), "has the value -"),
        (Marginal([0, 0.5], [0.5, 0.5]), "not whole"),
        (Marginal(["no", "yes"], [0.5, 0.5]), "has labels"),
    ],
)
def test_only_counts_make_events(marginal, words):
    with pytest.raises(ValueError, match=f"count.*odd.*{words}"):
        calibrate({"fine": stats.poisson(1), "odd": marginal}, np.eye(2)).sample_events(5)


def test_bad_arguments_are_named():
    fit = calibrate(POISSONS, np.eye(2))
    paths = fit.sample_events(3, rng=0)
    for call, words in [
        (lambda: fit.sample_events(3, horizon=0), "horizon"),
        (lambda: fit.sample_events(3, periods=0), "periods"),
        (lambda: paths.counts(1.01), "paths end at 1"),
        (lambda: paths.counts(-1), "t must be"),
        (lambda: paths.times(3, 0), "3 paths"),
        (lambda: paths.times(0, "floods"), "floods"),
        (lambda: calibrate(POISSONS, all_pairs(2, -1)).sample_events(1), "not solved"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(MemoryError, match="events"):
        calibrate([Marginal([0, 2**62], [0.5, 0.5])], [[1]]).sample_events(100, rng=0)


def test_an_imitation_of_counts_makes_events():
    table = pd.DataFrame(np.random.default_rng(0).poisson(2, (200, 2)), columns=["a", "b"])
    fit = imitate(table)
    paths, counts = fit.sample_events(50, 0), fit.sample(50, 0)
    assert np.array_equal(paths.counts(1), counts)
    assert repr(paths) == f"EventPaths(50 paths of 2 variables, {counts.sum()} events up to time 1)"
    with pytest.raises(ValueError, match="not a count"):
        imitate(table.mask(table > 4)).sample_events(1)
