"""Bounds on a total, judged by HiGHS over every cell, or by draws if a variable is continuous."""

import functools
import itertools

import numpy as np
from scipy import optimize, stats

import hullcert
from references.rationals import limits, pick

RISKS = ("var", "es", "exceedance", "stop_loss")
CLOSE = 1e-8
DRAWS = 20_000


def measure(risk, at, totals, shares, allowance=1e-10):
    """Of a discrete total. A probability within `allowance` of the level reaches it."""
    if risk == "exceedance":
        return shares[totals >= at - 1e-9].sum()
    if risk == "stop_loss":
        return np.maximum(totals - at, 0) @ shares
    order = np.argsort(totals)
    quantile = totals[order][np.searchsorted(shares[order].cumsum(), at - allowance)]
    return quantile + (risk == "es") * measure("stop_loss", quantile, totals, shares) / (1 - at)


class FullProgram:
    """Every cell is a column. A pair with the ends -1 and 1 is unknown."""

    def __init__(self, marginals, weights, low, high):
        self.marginals = marginals
        self.cells = np.array([*itertools.product(*(range(len(m.values)) for m in marginals))])
        values = np.transpose(
            [m.values[own] for m, own in zip(marginals, self.cells.T, strict=True)]
        )
        z = (values - [m.mean for m in marginals]) / [m.std for m in marginals]
        k, l = np.triu_indices(len(marginals), 1)
        self.totals, self.products = values @ weights, (z[:, k] * z[:, l]).T
        self.low, self.high = low[k, l], high[k, l]
        self.levels = np.vstack([own == np.unique(own)[:, None] for own in self.cells.T]) * 1.0
        self.masses = np.concatenate([m.probabilities for m in marginals])

    def most(self, payoffs, tail=None):
        """The greatest mean payoff, or None. With `tail`, only that much probability pays."""
        rows, wanted, products = self.levels, self.masses, self.products
        if tail:
            marks = np.repeat([1, 0], len(payoffs))
            rows, wanted = np.vstack([np.tile(rows, 2), marks]), np.append(wanted, tail)
            products, payoffs = np.tile(products, 2), np.tile(payoffs, 2) * marks
        ends = np.vstack([products, -products]), 1e3 * np.append(self.high, -self.low)
        found = optimize.linprog(-payoffs, *ends, rows, 1e3 * wanted, options={"presolve": False})
        return -found.fun / 1e3 if found.status == 0 else None

    def extremes(self, risk, at):
        """The least and the greatest measure."""
        totals, steps = self.totals, np.unique(self.totals.round(9))

        def extreme(side, risk, at):
            payoffs = totals >= at - 1e-9 if risk == "exceedance" else np.maximum(totals - at, 0)
            return side * self.most(side * payoffs)

        if risk == "es":
            least = min(t + extreme(-1, "stop_loss", t) / (1 - at) for t in steps)
            return least, self.most(totals, 1 - at) / (1 - at)
        if risk == "var":
            passed = (
                (t for t in steps[::-1] if extreme(side, "exceedance", t) > 1 - at + 1e-10)
                for side in (-1, 1)
            )
            return tuple(map(next, passed))
        return extreme(-1, risk, at), extreme(1, risk, at)

    def shares(self, distribution):
        """Each cell's probability, from the overlap of each bin with each level."""
        joint = distribution.weights[:, None]
        for marginal, bins in zip(self.marginals, distribution.cells.T, strict=True):
            edges = np.append(0, np.bincount(bins, distribution.weights).cumsum())
            below = np.clip(
                np.append(0, marginal.probabilities.cumsum()), *edges[[bins, bins + 1], None]
            )
            given = np.diff(below) / np.maximum(np.diff(edges)[bins, None], 1e-300)
            joint = (joint[:, :, None] * given[:, None]).reshape(len(bins), -1)
        return joint.sum(axis=0)


def problem(rng, sizes):
    """Marginals, weights, and the ends of correlations that some distribution has."""
    joint, d = rng.integers(1, 20, sizes) ** pick(rng, 1, 3), len(sizes)
    unit = pick(rng, 1, 0.1, np.pi)
    marginals = [
        hullcert.Marginal(
            unit * np.sort(rng.choice(np.arange(-3, 3 * size), size, replace=False)),
            np.moveaxis(joint, k, 0).reshape(size, -1).sum(axis=1),
        )
        for k, size in enumerate(sizes)
    ]
    weights = np.append(pick(rng, 1, -2), rng.choice([1, 1, 2, -1, 0, 0.5], d - 1))
    low, high = np.eye(d), np.eye(d)
    pairs = np.triu_indices(d, 1)
    known = FullProgram(marginals, weights, low, high).products @ joint.ravel() / joint.sum()
    room = rng.choice(pick(rng, [0], [0], [0, 0.1, 2], [2]), len(known))
    for end, values in ((low, known - room), (high, known + room)):
        end[pairs] = end.T[pairs] = np.clip(values, -1, 1)
    return marginals, weights, low, high


def total(rng):
    return (continuous_total if rng.spawn(1)[0].random() < 0.15 else discrete_total)(rng)


def continuous_total(rng):
    risk, d = pick(rng, *RISKS), rng.integers(1, 5)
    smooth = [stats.norm(1), stats.uniform(-1, 3), stats.expon(), stats.lomax(9, scale=8)]
    is_alone = d == 1 or rng.random() < 0.8
    if is_alone and risk in ("var", "exceedance"):
        smooth += [stats.lomax(0.7), stats.cauchy()]
    others = [*smooth, stats.bernoulli(0.1), stats.binom(5, 0.5)]
    laws = [pick(rng, *smooth), *(pick(rng, *others) for _ in range(d - 1))]
    weights = np.append(pick(rng, 1, -2), rng.choice([1, 1, 2, -1, 0, 0.5], d - 1))
    at = pick(rng, 0.1, 0.5, 0.9) if risk in RISKS[:2] else pick(rng, -1, 0, 1, 4)
    asked = {"risk": risk, "at": at, "weights": weights, "max_iter": 500} | limits(rng)
    result = hullcert.risk_bounds(laws, None if is_alone else 0, tol=0.05, **asked)
    # The independent total always fits, and with the marginals alone so does any monotone one.
    u = rng.uniform(size=(d, DRAWS))
    couplings = [u, np.where(rng.random((d, 1)) < 0.5, u[0], 1 - u[0])][: 1 + is_alone]
    fitting = [
        weights @ [law.ppf(own) for law, own in zip(laws, points, strict=True)]
        for points in couplings
    ]

    def judge(result):
        assert result.status.name != "INFEASIBLE"
        ends = (-1, result.least, result.best_case), (1, result.greatest, result.worst_case)
        for (side, reached, case), bound in zip(ends, (result.lower, result.upper), strict=True):
            for totals in fitting:
                assert side * sampled_limit(risk, at, totals, -side) <= side * bound + CLOSE
            if side * reached > -np.inf:
                totals = case.sample(DRAWS, rng=0) @ weights
                assert side * sampled_limit(risk, at, totals, side) >= side * reached - CLOSE

    return result, judge


def sampled_limit(risk, at, totals, side):
    """Six standard errors or so to one side of a sample's measure."""
    if risk == "var":
        return np.quantile(totals, at + side * 6 * np.sqrt(at * (1 - at) / DRAWS))
    start = np.quantile(totals, at) if risk == "es" else at
    paid = totals >= at if risk == "exceedance" else np.maximum(totals - start, 0)
    limit = paid.mean() + side * (6 * paid.std() / np.sqrt(DRAWS) + 60 / DRAWS)
    return start + limit / (1 - at) if risk == "es" else limit


def discrete_total(rng):
    marginals, weights, low, high = problem(rng, rng.integers(2, 4, rng.integers(2, 4)))
    if rng.random() < 0.1:  # often impossible
        low = high = 1.9 * np.eye(len(low)) - 0.9
        np.fill_diagonal(low, 1)
    program, risk = FullProgram(marginals, weights, low, high), pick(rng, *RISKS)
    at = pick(rng, 0.1, 0.5, 0.9) if risk in RISKS[:2] else rng.choice(program.totals)
    is_alone = np.all(high - low + 2 * np.eye(len(low)) == 2)
    method = pick(rng, "auto", "auto", "rearrangement" if is_alone else "auto")
    asked = {"risk": risk, "at": at, "weights": weights, "method": method}
    result = hullcert.risk_bounds(marginals, (low, high), tol=0.01, **asked, **limits(rng))

    @functools.cache
    def truth():
        return None if program.most(0 * program.totals) is None else program.extremes(risk, at)

    def judge(result):
        if result.status.name == "INFEASIBLE":
            assert truth() is None
        if truth():
            assert result.lower <= truth()[0] + CLOSE
            assert result.upper >= truth()[1] - CLOSE
        ends = (-1, result.least, result.best_case), (1, result.greatest, result.worst_case)
        for side, reached, case in ends:
            if side * reached > -np.inf:
                shares = program.shares(case)
                # The solver's allowance, about 2e-11, lies between these two.
                found = measure(risk, at, program.totals, shares, 1e-11 if side > 0 else 1e-10)
                assert side * (found - reached) >= -CLOSE
                achieved = program.products @ shares
                assert np.abs(achieved - achieved.clip(program.low, program.high)).max() < CLOSE
        if result.status.name == "SOLVED":
            gap = max(result.least - result.lower, result.upper - result.greatest)
            size = max(abs(result.lower), abs(result.upper))
            assert gap <= result.tol * size or max(gap, size) < 1e-6  # a measure of 0

    return result, judge
