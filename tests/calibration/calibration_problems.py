"""Problems that the calibration tests and benchmarks share."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from hullcert import Marginal, calibrate, correlation_bounds
from hullcert.io import read_correlation

TABLE_COLUMNS = {
    "bfi": slice(1, 26),
    "ability": slice(None),
    "blot": slice(None),
    "NMES1988": [0, 1, 2, 3, 4, 5, 7],
    "Seatbelts": [3, 4, 5, 6, 9],
    "mite": slice(1, None),
    "dune": slice(1, None),
}


def table_problem(folder, name):
    """The marginals and the correlation of a public table's complete rows."""
    table = pd.read_csv(folder / "counts" / f"{name}.csv").iloc[:, TABLE_COLUMNS[name]].dropna()
    return own_problem(table)


def own_problem(table):
    """The marginals and the correlation of the columns that vary."""
    frame = pd.DataFrame(table)
    frame = frame.loc[:, frame.nunique() > 1]
    return [Marginal.from_data(frame[column]) for column in frame], np.corrcoef(frame.T)


def sparse_counts(rows, d, seed=0):
    """Counts that two factors drive, most of them zero."""
    rng = np.random.default_rng(seed)
    return rng.poisson(np.exp(rng.normal(size=(rows, 2)) @ rng.normal(size=(2, d)) * 0.7 - 0.7))


def wide_binary(d, rows=2000):
    """Answers that five factors drive, with 5% to 50% of ones."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(rows, 5)) @ rng.normal(size=(5, d)) * 0.45 + rng.normal(size=(rows, d))
    return 1 * (z > np.quantile(z, rng.uniform(0.5, 0.95, d), axis=0).diagonal())


def distinct_share(distribution, table, n=5000):
    """The distinct rows in n draws, over those in n rows resampled from the table."""
    resampled = np.asarray(table)[np.random.default_rng(0).integers(len(table), size=n)]
    return len(np.unique(distribution.sample(n, rng=0), axis=0)) / len(np.unique(resampled, axis=0))


def symmetric(upper):
    return np.triu(upper, 1) + np.triu(upper, 1).T + np.eye(len(upper))


def all_pairs(d, value):
    return symmetric(np.full((d, d), float(value)))


def decaying(d, rate):
    return rate ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))


def mixed_products(d, n_columns, rng):
    """The mean of s s^T over random signs, with uniform random weights."""
    signs, weights = rng.choice([-1.0, 1.0], (n_columns, d)), rng.random(n_columns)
    return symmetric(signs.T * (weights / weights.sum()) @ signs)


def between(low, high, products):
    return symmetric((high + low) / 2 + (high - low) / 2 * products)


def thesis_problem(d, seed=0, products=None):
    """MacDonald's test problems as (low, high, target), or her ranges around other products."""
    rng = np.random.default_rng(seed)
    high, low = (symmetric(sign * rng.uniform(0.9, 1, (d, d))) for sign in (1, -1))
    return (
        low,
        high,
        between(low, high, mixed_products(d, d * d, rng) if products is None else products),
    )


def hidden_triangle(d, corners):
    """Products that are mild, but for three whose sum is below -1."""
    products = 0.5 * mixed_products(d, d * d, np.random.default_rng(0)) + 0.5 * np.eye(d)
    products[np.ix_(corners, corners)] = all_pairs(3, -0.36)
    return products


def mixed_counts(d, n_columns, strength, seed=0):
    """Bernoulli, Poisson and negative binomial marginals, and a target that mixes a few extreme
    measures with independence. So it is attainable, and when strong has no Gaussian copula.
    """
    rng = np.random.default_rng(seed)
    makers = (
        lambda: stats.bernoulli(rng.uniform(0.1, 0.9)),
        lambda: stats.poisson(rng.uniform(0.5, 8)),
        lambda: stats.nbinom(rng.integers(1, 6), rng.uniform(0.3, 0.7)),
    )
    marginals = [makers[k % 3]() for k in range(d)]
    extreme = between(*correlation_bounds(marginals), mixed_products(d, n_columns, rng))
    return marginals, symmetric(strength * extreme)


def scipy_examples():
    """Each continuous family's name, with the parameters at which SciPy shows it."""
    from scipy.stats._distr_params import distcont

    return [(name, tuple(parameters)) for name, parameters in distcont]


def imitate_law(name, parameters):
    """Calibrates it beside a normal, by ranks if it has no variance, and tests 10^5 draws.

    Returns the measure, the table, and a p-value that is at most Kolmogorov and Smirnov's.
    """
    law, measure = getattr(stats, name)(*parameters), "pearson"
    try:
        fit = calibrate([law, stats.norm()], all_pairs(2, 0.1))
    except ValueError as error:
        if "Spearman" not in str(error):
            raise
        measure = "spearman"
        fit = calibrate([law, stats.norm()], all_pairs(2, 0.1), measure=measure)
    assert fit.verify().ok
    draws = np.sort(fit.sample(10**5, rng=1)[:, 0])
    # Some distribution functions take 10 ms a point. Between points, both functions only rise.
    ranks = np.append(np.arange(0, len(draws), 100), len(draws) - 1)
    with warnings.catch_warnings(action="ignore"):
        due = law.cdf(draws[ranks])
    gaps = np.maximum(due[1:] - ranks[:-1] / len(draws), (ranks[1:] + 1) / len(draws) - due[:-1])
    return measure, fit.marginals[0], stats.kstwo.sf(gaps.max(), len(draws))


def ten_mixed(seed):
    """Seven continuous laws and three counts, and a random target."""
    laws = [stats.norm(), stats.lognorm(0.7), stats.gamma(2), stats.beta(2, 5), stats.uniform()]
    laws += [stats.weibull_min(1.5), stats.t(5)]
    laws += [stats.poisson(4), stats.binom(10, 0.3), stats.nbinom(3, 0.3)]
    return laws, np.corrcoef(np.random.default_rng(seed).normal(size=(10, 40)))


def lognormal_problems(count, share_of_halves=0.4, d=9):
    """Shapes of lognormals, and a definite target of 0.25 and 0.5 with no Gaussian copula."""
    rng, found = np.random.default_rng(0), []
    while len(found) < count:
        shapes = rng.uniform(0.3, 1.3, d)
        target = symmetric(np.where(rng.random((d, d)) < share_of_halves, 0.5, 0.25))
        spreads = np.sqrt(np.expm1(shapes**2))
        latent = np.log1p(target * np.outer(spreads, spreads)) / np.outer(shapes, shapes)
        if np.linalg.eigvalsh(latent)[0] < 0 < np.linalg.eigvalsh(target)[0]:
            found.append((shapes, target))
    return found


def insurance_problem(folder):
    """Twelve lines with the correlations of Solvency II, which a Gaussian copula just misses."""
    laws = [stats.lognorm(0.3, scale=100), stats.gamma(20, scale=3), stats.lognorm(0.8, scale=15)]
    laws += [stats.genpareto(0.3, scale=40), stats.lognorm(0.7, scale=50)]
    laws += [stats.lognorm(1.2, scale=8), stats.gamma(5, scale=2), stats.gamma(8)]
    laws += [stats.lognorm(0.5, scale=10), stats.lomax(3, scale=30)]
    laws += [stats.weibull_min(0.7, scale=8), stats.genpareto(0.4, scale=15)]
    return laws, read_correlation(folder / "matrices" / "non_life.csv").values


def tail_figures(distribution, n=10**6, step=1):
    """The total's 99.5% quantile, and the spread of line 4 when line 3 is extreme."""
    draws = distribution.sample(n, rng=1)[:, ::step]
    stressed = draws[draws[:, 3] > np.quantile(draws[:, 3], 1 - 1 / 5000), 4]
    return np.quantile(draws.sum(axis=1), 0.995), stressed.std()


def visits(d, value):
    """Events of probability 0.1 to 0.4, whose correlation cannot pass 0.408.

    Ten of them have a Gaussian copula up to about 0.398, and blends reach a little further.
    """
    return [stats.bernoulli(p) for p in np.linspace(0.1, 0.4, d)], all_pairs(d, value)
