import functools
import itertools

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq, linprog

import hullcert
from references.rationals import exact, limits, pick

_ANGLES, _WEIGHTS = special.roots_legendre(60)
_SLACK = 1e-7  # of these references


def _sign_products(d):
    signs = np.array(list(itertools.product([1, -1], repeat=d)))
    return signs[:, :, None] * signs[:, None]


def _judge_extreme_certificate(certificate, low, high, target):
    block, d = np.ix_(certificate.variables, certificate.variables), len(certificate.variables)
    coefficients, bound = exact(np.triu(certificate.coefficients, 1)), exact(certificate.bound)
    products = (2 * target - high - low)[block] / ((high - low)[block] + np.eye(d, dtype=int))
    assert (_sign_products(d) * coefficients).sum(axis=(1, 2)).max() <= bound
    assert (coefficients * products).sum() > bound


def mixture(rng):
    d = int(rng.integers(2, 6))
    low = -np.triu(rng.uniform(0.1, 0.9, (d, d)), 1)
    high = low + np.triu(10.0 ** -rng.choice([0, 0, 0, 1, 12], (d, d)), 1)
    shares = _sign_products(d)[rng.integers(2**d, size=3)].T @ rng.dirichlet(np.ones(3))
    products = pick(rng, shares, 0.9 * shares, rng.uniform(-1, 1, (d, d)))
    target = np.triu(low + (high - low) * (products + 1) / 2, 1)
    given = [matrix + matrix.T for matrix in (low, high, target)]
    low, high, target = map(exact, given)

    def judge(result):
        weights, signs, status = exact(result.weights), exact(result.signs), result.status.name
        assert weights.min() > 0
        assert weights.sum() == 1
        assert np.all(abs(signs) == 1)
        error = abs(low + (high - low) * ((signs.T * weights) @ signs + 1) / 2 - target).max()
        assert error <= result.error
        assert status != "SOLVED" or result.error <= result.tol
        if status == "INFEASIBLE" or result.certificate is not None:
            assert result.certificate.scope == "extreme"
            _judge_extreme_certificate(result.certificate, low, high, target)

    precision = pick(rng, "auto", "auto", "longdouble", "exact")
    options = {"precision": precision, "method": pick(rng, "auto", "tableau"), **limits(rng)}
    return hullcert.extreme_mixture(*given, **options), judge


class _Steps:
    """A discrete variable's scores, as a function on [0, 1]."""

    def __init__(self, values, masses, measure):
        self.masses, self.ends = masses, np.append(0, masses.cumsum())
        scores = self.ends[1:] - masses / 2 if measure == "spearman" else values
        scores = scores - masses @ scores
        self.scores = scores / np.sqrt(masses @ scores**2)

    def integral(self, u):
        return np.interp(u, self.ends, np.append(0, (self.masses * self.scores).cumsum()))


class _Normal(_Steps):
    """Its own integral; and as steps, bins that are less spread than it is."""

    def __init__(self):
        self.ends, self.masses = np.linspace(0, 1, 9), np.full(8, 1 / 8)
        self.scores = np.diff(self.integral(self.ends)) * 8

    def integral(self, u):
        return -np.exp(-(special.ndtri(np.clip(u, 0, 1)) ** 2) / 2) / np.sqrt(2 * np.pi)


def _coupled(a, b, sign):
    """The correlation under one uniform, or a uniform and its mirror."""
    a, b = (b, a) if isinstance(a, _Normal) else (a, b)
    return sign * a.scores @ np.diff(b.integral(a.ends if sign > 0 else 1 - a.ends))


def _gaussian(a, b, latent):
    """By Plackett's identity: its slope in the latent correlation is a sum of densities."""
    if isinstance(a, _Normal) or isinstance(b, _Normal):
        return latent * _coupled(a, b, 1)
    h, k = special.ndtri(a.ends[1:-1])[:, None, None], special.ndtri(b.ends[1:-1])[:, None]
    # Toward 1 and -1 the integrand changes ever faster, so the panels shrink.
    gaps = (
        np.pi
        / 2
        * ((np.pi / 2 - abs(np.arcsin(latent)) + 1e-9) / (np.pi / 2)) ** np.linspace(0, 1, 9)
    )
    edges = np.sign(latent) * (np.pi / 2 - gaps)
    radii = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + radii * (_ANGLES + 1)).ravel()
    sign = np.sign(latent) or 1
    exponent = (h - sign * k) ** 2 / (2 * np.cos(angles) ** 2) + sign * h * k / (
        1 + abs(np.sin(angles))
    )
    covariances = np.exp(-exponent) @ (radii * _WEIGHTS).ravel() / (2 * np.pi)
    return np.diff(a.scores) @ covariances @ np.diff(b.scores)


def _student(a, b, latent, df):
    """From the nearer end of the range, by the same identity for the t density."""
    sign = np.sign(latent) or 1
    h, k = (stats.t.ppf(v.ends[1:-1], df) for v in (a, b))
    h, k = h[:, None, None], sign * k[:, None]
    edges = np.arccos(abs(latent)) * 2.0 ** np.arange(-40.0, 1, 2)
    radii = np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + radii * (_ANGLES + 1)).ravel() + 1e-100
    squares = (h - k) ** 2 / np.sin(angles) ** 2 + 2 * h * k / (1 + np.cos(angles))
    lost = (1 + squares / df) ** (-df / 2) @ (radii * _WEIGHTS).ravel() / (2 * np.pi)
    return _coupled(a, b, sign) - sign * np.diff(a.scores) @ lost @ np.diff(b.scores)


def _pairs(variables, function):
    matrix = np.eye(len(variables))
    for k, l in itertools.combinations(range(len(variables)), 2):
        matrix[k, l] = matrix[l, k] = function(variables[k], variables[l], k, l)
    return matrix


def _achieved(distribution, variables, low, high):
    if hasattr(distribution, "parts"):
        matrix = np.eye(len(variables))
        assert set(distribution.groups) <= set(range(-1, len(distribution.parts)))
        for number, part in enumerate(distribution.parts):
            members = np.flatnonzero(distribution.groups == number)
            block = np.ix_(members, members)
            matrix[block] = _achieved(
                part, [variables[k] for k in members], low[block], high[block]
            )
        return matrix
    if distribution.family == "gaussian":
        return _of_latent(distribution.latent, variables)
    if distribution.family == "t":
        latent = distribution.latent
        assert np.linalg.eigvalsh(latent)[0] > -1e-13
        return _pairs(variables, lambda a, b, k, l: _student(a, b, latent[k, l], distribution.df))
    if distribution.family != "blend":
        return _of_mixture(distribution, variables, low, high)
    shares, rest = distribution.shares, distribution.cell_share
    assert min([*shares, rest]) >= 0
    assert abs(shares.sum() + rest - 1) < 1e-11
    parts = zip(shares, distribution.latents, strict=True)
    cells = rest * _of_mixture(distribution, variables, low, high) if rest else 0
    return cells + sum(share * _of_latent(latent, variables) for share, latent in parts)


def _of_latent(latent, variables):
    assert np.linalg.eigvalsh(latent)[0] > -1e-13
    return _pairs(variables, lambda a, b, k, l: _gaussian(a, b, latent[k, l]))


def _of_mixture(distribution, variables, low, high):
    weights = distribution.weights
    assert weights.min() > 0
    assert abs(weights.sum() - 1) < 1e-11
    if distribution.family == "extreme":
        assert np.all(abs(distribution.signs) == 1)
        return low + (high - low) * ((distribution.signs.T * weights) @ distribution.signs + 1) / 2
    assert distribution.leaders is None or np.array_equal(distribution.leaders, range(len(low)))
    means = []
    for variable, bins in zip(variables, distribution.cells.T, strict=True):
        masses = np.bincount(bins, weights)
        integrals = np.diff(variable.integral(np.append(0, masses.cumsum())))
        means.append((integrals / np.maximum(masses, 1e-300))[bins])
    return (np.array(means) * weights) @ np.transpose(means)


def _most_over_all_laws(variables, coefficients):
    cells = np.array(list(itertools.product(*(range(len(v.masses)) for v in variables))))
    z = np.column_stack([v.scores[levels] for v, levels in zip(variables, cells.T, strict=True)])
    sums = np.vstack([np.eye(len(v.masses))[:, c] for v, c in zip(variables, cells.T, strict=True)])
    masses = np.concatenate([v.masses for v in variables])
    return -linprog(-((z @ coefficients) * z).sum(axis=1) / 2, A_eq=sums, b_eq=masses).fun


@functools.lru_cache(256)
def _latent(a, b, correlation, df):
    reach = _gaussian if df is None else functools.partial(_student, df=df)
    ends = [reach(a, b, end) for end in (-1, 1)]
    if not ends[0] < correlation < ends[1]:
        return -1 if correlation <= ends[0] else 1
    return brentq(lambda r: reach(a, b, r) - correlation, -1, 1, xtol=1e-11)


def _judge_certificate(result, variables, low, high, ends):
    certificate, signs = result.certificate, np.zeros(low.shape)
    signs[np.ix_(certificate.variables, certificate.variables)] = certificate.coefficients
    target = np.where(signs > 0, *ends)
    assert certificate.scope in ("all", result.family)
    if certificate.scope == "extreme":
        return _judge_extreme_certificate(certificate, *map(exact, (low, high, target)))
    chosen, coefficients = [variables[k] for k in certificate.variables], certificate.coefficients
    matrix = target[np.ix_(certificate.variables, certificate.variables)]
    if certificate.scope == "all":
        assert _most_over_all_laws(chosen, coefficients) <= certificate.bound + _SLACK
        matrix = matrix - result.tol * np.sign(coefficients)
    else:
        b = np.atleast_2d(certificate.witness[0])
        assert np.allclose(np.triu(b.T @ b + coefficients, 1), 0)
        assert (b**2).sum() / 2 <= certificate.bound + 1e-12
        df = getattr(result.distribution, "df", None)
        matrix = _pairs(chosen, lambda a, b, k, l: _latent(a, b, matrix[k, l], df))
    assert (coefficients * matrix).sum() / 2 > certificate.bound - _SLACK


def calibration(rng, intervals=False, df=None):
    """A few variables with few levels, and sometimes a normal one."""
    d, measure = int(rng.integers(2, 5)) + intervals, pick(rng, "pearson", "pearson", "spearman")
    table = rng.integers(rng.integers(2, 5, d), size=(pick(rng, 5, 12, 40), d)) ** pick(rng, 1, 3)
    table[:2] = [[0], [1]]
    tallies = [np.unique(column, return_counts=True) for column in table.T]
    marginals = [hullcert.Marginal(values, counts / len(table)) for values, counts in tallies]
    variables = [_Steps(values, counts / len(table), measure) for values, counts in tallies]
    if measure == "pearson" and rng.random() < 0.15 and df is None:
        marginals[0], variables[0] = stats.norm(), _Normal()
    low, high = (_pairs(variables, lambda a, b, *_, s=s: _coupled(a, b, s)) for s in (-1, 1))
    own = np.corrcoef((stats.rankdata(table, axis=0) if measure == "spearman" else table).T)
    wild = _pairs(variables, lambda a, b, k, l: rng.uniform(low[k, l], high[k, l]) * 1.02)
    target = np.clip(np.triu(pick(rng, own, own, 0.8 * own, wild), 1), -1, 1)
    if d > 2 and rng.random() < 0.2:
        target[:, -1] = 0  # one variable on its own
    target += target.T + np.eye(d)
    ends, shown = (target, target), target
    if intervals:
        widths = np.triu(rng.choice([0, 0, 0.03, 0.3, 2], (d, d)), 1)
        ends = tuple(np.clip(target + side * (widths + widths.T), -1, 1) for side in (-1, 1))
        shown = np.where(ends[1] - ends[0] == 2, np.nan, (ends[0] + ends[1]) / 2)

    def judge(result):
        assert np.array_equal(result.target, shown, equal_nan=True)
        assert np.array_equal([result.target_low, result.target_high], ends)
        assert result.measure == result.distribution.measure == measure
        assert result.family == result.distribution.family
        assert getattr(result.distribution, "df", None) == df
        for held in (result.marginals, result.distribution.marginals):
            for marginal, given in zip(held, marginals, strict=True):
                assert marginal == given or abs(marginal.quantile(0.975) - 1.959964) < 1e-6
        achieved = _achieved(result.distribution.copula, variables, low, high)
        error, status = (
            abs(np.triu(achieved - np.clip(achieved, *ends), 1)).max(),
            result.status.name,
        )
        assert error <= result.error + _SLACK
        assert status != "SOLVED" or error <= result.tol + _SLACK
        if status == "INFEASIBLE" or result.certificate is not None:
            _judge_certificate(result, variables, low, high, ends)

    family = pick(rng, "auto", "auto", "gaussian", "blend", "cells", "extreme")
    options = {"family": family, "tol": pick(rng, 1e-9, 1e-9, 1e-3), **limits(rng)}
    options |= {} if df is None else {"family": "t", "df": df}
    given = ends if intervals else target
    return hullcert.calibrate(marginals, given, measure=measure, **options), judge
