"""The bounds that need no search: the comonotone total, and Cantelli's inequality."""

import math

import numpy as np

from hullcert.core import Array
from hullcert.risk.ends import End, Proof
from hullcert.risk.question import Question
from hullcert.risk.terms import GRAIN, ROUNDING, distinct_terms, grains

_PROBES = np.linspace(0, 1, 65)
_NARROW = 2.0**-46  # a bracket in probability
_MOMENT_ROUNDING = 1e-11  # relative, in a standard deviation


def comonotone_cut(question: Question) -> Array:
    """Two probabilities, between which the comonotone total enters the tail that is measured."""
    if question.risk == "es":
        return np.array([grains(question.at), -grains(-question.at)])
    low, high = 0.0, 1.0
    while high - low > _NARROW:
        probes = low + grains((high - low) * _PROBES)
        place = int(np.clip((_comonotone(question, probes)[0] < question.at).sum(), 1, 64))
        low, high = probes[place - 1 : place + 1]
    return np.array([max(low - _NARROW, 0), high])  # clear of any step that rounding blurs


def prove_by_comonotone(end: End) -> None:
    """Bound the worst end of a convex measure: the comonotone total is largest in convex order."""
    question, cut = end.question, comonotone_cut(end.question)
    (_, floor), (start, ceiling) = _comonotone(question, cut)
    tail = np.array([term.integral_bounds(np.array([cut[1], 1]))[1][0] for term in question.terms])
    if question.risk == "es":
        parts = np.append(tail, (cut[1] - question.at) * ceiling) / (1 - question.at)
    else:
        at, lengths = question.at, np.diff([0, *cut, 1])
        strays = np.maximum([start - at, ceiling - at, at - floor], 0)
        parts = np.concatenate([tail, [-at * lengths[2]], strays * lengths])
    end.prove(parts.sum() + ROUNDING * np.abs(parts).sum(), [Proof("comonotone", (cut,))])


def _comonotone(question: Question, u: Array) -> tuple[Array, Array]:
    """Lower and upper bounds on the sum of the terms' quantiles at u."""
    distinct, places = distinct_terms(question.terms)
    limits, counts = np.array([term.quantile_bounds(u) for term in distinct]).T, np.bincount(places)
    (low, high), errors = (limits @ counts).T, 8 * GRAIN * (len(places) + 2) * abs(limits) @ counts
    return low - errors[:, 0], high + errors[:, 1]


def prove_by_variance(end: End) -> None:
    """Pearson's correlations limit the total's variance, and so its tails."""
    question, side, at = end.question, end.side, end.question.at
    problem = question.problem
    spreads = question.weights * [marginal.std for marginal in problem.marginals]
    unit = 2.0 ** math.frexp(np.abs(spreads).max())[1]  # so that no square underflows
    products = np.outer(spreads / unit, spreads / unit)
    variance = np.maximum(products * problem.target.low, products * problem.target.high).sum()
    deviation = unit * math.sqrt(max(variance, 0) + _MOMENT_ROUNDING * np.abs(products).sum())
    means = np.array(
        [term.integral_bounds(np.array([0.0, 1]))[1][0] for term in question.oriented(side)]
    )
    mean = means.sum() + ROUNDING * np.abs(means).sum()
    distance = side * at - mean
    if question.risk == "var" or (question.risk == "es" and side > 0):
        bound = side * (mean + deviation * (at / (1 - at)) ** (side / 2))
    elif question.risk == "exceedance" and distance > 0:
        share = (deviation / math.hypot(deviation, distance)) ** 2 + 4 * GRAIN
        bound = share if side > 0 else 1 - share
    elif question.risk == "stop_loss" and side > 0:
        bound = (math.hypot(deviation, distance) - distance) / 2 + ROUNDING * abs(distance)
    else:
        return
    end.prove(bound, [Proof("variance", ())])
