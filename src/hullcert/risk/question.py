"""A question about a total, checked."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from hullcert.calibration.base.options import DEFAULT_TOL
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.target import Target
from hullcert.core import Array, as_real_array, check_choice, read_only
from hullcert.core.names import coordinate_names, order_by_name
from hullcert.exact import RationalArray, round_up
from hullcert.marginals import Given, Marginal
from hullcert.risk.terms import GRAIN, SLIVER, Term, terms_of

Risk: TypeAlias = Literal["var", "es", "exceedance", "stop_loss"]
RISKS: tuple[Risk, ...] = get_args(Risk)
NAMES = {
    "var": "value at risk",
    "es": "expected shortfall",
    "exceedance": "probability of exceedance",
    "stop_loss": "stop-loss premium",
}

_RAREST = 1e-10  # the smallest tail; rows in a smaller one would weigh too little for a double
# With discrete marginals, a probability or a total that is short of `at` by only rounding counts as
# reaching it. These cap that slack.
_MOST_SLACK, _SHARE_OF_TAIL = 2.0**-30, 2.0**-20
_PRICE_ROUNDING = 2.0**-36  # of a probability that a linear program bounds
_FINEST_LATTICE = 2.0**-44  # of the total's size
_MOST_LOST = 1e-4  # the share of a mean that may lie beyond the end of a law's table
_LARGEST = 1e140  # term, so that squares and sums stay finite


@dataclasses.dataclass(frozen=True)
class Question:
    """The measure `risk` of the sum of `weights` times the variables of `problem`."""

    problem: Problem
    weights: Array
    risk: Risk
    given_at: float

    @staticmethod
    def check(
        marginals: Any, correlation: Any, risk: Risk, at: Any, weights: Any, measure: Any
    ) -> "Question":
        check_choice("risk", risk, RISKS)
        check_choice("measure", measure, ("pearson", "spearman"))
        at = float(as_real_array("at", at, 0))
        if risk in ("var", "es") and not min(at, 1 - at) >= _RAREST:
            raise ValueError(
                f"for risk={risk!r}, at is a level such as 0.99, at least {_RAREST:g} from both 0 "
                f"and 1, but it is {at:g}"
            )
        if hasattr(marginals, "__next__"):
            marginals = list(marginals)
        given = Given.read(marginals) if correlation is None else None
        if given is None:
            problem = Problem.check(marginals, correlation, DEFAULT_TOL, measure)
        else:
            problem = _without_correlations(given, measure)
        question = Question(problem, _read_weights(weights, problem), risk, at)
        for k, term in enumerate(question.terms):
            if abs(term.weight) * float(max(side.sizes[0] for side in term.law.sides)) > _LARGEST:
                raise ValueError(f"marginals[{k}] times its weight goes beyond {_LARGEST:g}")
        if risk in ("es", "stop_loss"):
            _require_means(question, (given or Given.read(marginals)).items)
        return question

    @functools.cached_property
    def terms(self) -> list[Term]:
        return terms_of(self.problem.marginals, self.weights)

    def oriented(self, side: int) -> list[Term]:
        """The terms, or for the side -1 their negatives, so that the end in question is the top."""
        return self.terms if side > 0 else [term.negated for term in self.terms]

    @functools.cached_property
    def known_pairs(self) -> tuple[Array, Array]:
        """The pairs of variables whose correlation is given or bounded."""
        first, second = np.nonzero(np.triu(~self.problem.target.unknown, 1))
        return first, second

    @property
    def has_correlations(self) -> bool:
        return len(self.known_pairs[0]) > 0

    @functools.cached_property
    def discrete_size(self) -> float:
        """The sum of the largest absolute values of the discrete terms."""
        return float(sum(np.abs(own).max() for own in self._amounts))

    @functools.cached_property
    def _amounts(self) -> list[Array]:
        """The values of each discrete term whose weight is not zero."""
        tables = [(term.weight, term.law.values) for term in self.terms if term.weight]
        return [weight * values for weight, values in tables if values is not None]

    @functools.cached_property
    def rounding_at_threshold(self) -> float:
        """A bound on the rounding error of a total near the threshold.

        Terms much larger than the threshold count only as far as others can cancel them.
        """
        reaches = (sum(max((sign * own).max(), 0) for own in self._amounts) for sign in (1, -1))
        return float(8 * GRAIN * (len(self.terms) + 2) * (abs(self.given_at) + 2 * min(reaches)))

    @functools.cached_property
    def scale(self) -> float:
        """The size against which a measure is judged to be 0 but for rounding."""
        if self.risk == "exceedance":
            return 1.0
        quartiles = (
            t.quantile_bounds(np.array([0.25, 0.75])) for t in self.terms if not t.is_discrete
        )
        return self.discrete_size + float(sum(np.abs(own).max() for own in quartiles))

    @functools.cached_property
    def lattice(self) -> Fraction:
        """The step of which every total is a multiple, or 0 if there is none."""
        step = Fraction(0)
        for marginal, weight in set(zip(self.problem.marginals, self.weights, strict=True)):
            if weight and not isinstance(marginal, Marginal):
                return Fraction(0)
            if weight and isinstance(marginal, Marginal):
                values = RationalArray.of(marginal.values) * weight
                tops = (values.numerators * step.denominator).tolist()
                top = math.gcd(step.numerator * values.denominator, *tops)
                step = Fraction(top, step.denominator * values.denominator)
        return step if step > _FINEST_LATTICE * self.discrete_size else Fraction(0)

    @functools.cached_property
    def at(self) -> float:
        """The level or the threshold, moved clear of any step that it is within rounding of."""
        at = self.given_at
        if self.risk == "var" and self.discrete_size:
            levels = sum(len(term.law.masses) for term in self.terms if term.is_discrete)
            slack = 4 * SLIVER * levels + _PRICE_ROUNDING
            return at - min(slack, _MOST_SLACK, _SHARE_OF_TAIL * min(at, 1 - at))
        if self.risk != "exceedance" or not self.discrete_size:
            return at
        unit = abs(at)
        if not self.lattice and all(term.is_discrete for term in self.terms if term.weight):
            # Terms that cancel miss 0 by rounding, as 0.1 + 0.2 - 0.3 does.
            sizes = np.abs(np.concatenate(self._amounts))
            unit = max(unit, float(sizes[sizes > 0].min()))
        at -= min(4 * self.rounding_at_threshold, _MOST_SLACK * unit)
        if (step := self.lattice) and abs(at) <= 2 * self.discrete_size:
            return float((math.ceil(Fraction(at) / step) - Fraction(1, 2)) * step)
        return at

    @functools.cached_property
    def is_out_of_reach(self) -> bool:
        """Whether `at` is a threshold that no total passes, so that the measure is 0."""
        tops = [
            getattr(marginal, "values" if term.is_discrete else "controls")[-(term.weight > 0)]
            for marginal, term in zip(self.problem.marginals, self.terms, strict=True)
        ]
        top = (RationalArray.of(tops) @ self.weights).item()
        return (
            top <= self.at
            if self.risk == "stop_loss"
            else self.risk == "exceedance" and top < self.at
        )

    def total_below(self, limit: float) -> float:
        """The greatest total that there can be at or below `limit`."""
        if not (self.lattice and math.isfinite(limit)):
            return limit
        return round_up(Fraction(limit) // self.lattice * self.lattice)

    def total_above(self, limit: float) -> float:
        """The least total that there can be at or above `limit`."""
        return -self.total_below(-limit)


def _without_correlations(given: Given, measure: Any) -> Problem:
    """The problem in which no correlation is known.

    Its measure is Spearman's if some marginal has no variance, since ranks need none.
    """
    checked = given.tabulated(DEFAULT_TOL, "spearman")
    has_variance = all(getattr(marginal, "moment_error", 0) is not None for marginal in checked)
    names = tuple(marginal.name or str(k) for k, marginal in enumerate(checked))
    d, all_text = len(names), all(isinstance(key, str) for key in given.keys or ())
    target = Target.between(read_only(2 * np.eye(d) - 1), read_only(np.ones((d, d))), names)
    keys = None if all_text else tuple(given.keys or ())
    return Problem(checked, target, measure if has_variance else "spearman", keys)


def _read_weights(weights: Any, problem: Problem) -> Array:
    names = problem.target.names
    if weights is None:
        return read_only(np.ones(problem.d))
    if isinstance(weights, Mapping):
        by_name = {str(name): weight for name, weight in weights.items()}
        if by_name.keys() != set(names):
            raise ValueError(f"weights names {list(by_name)}, but the variables are {list(names)}")
        weights = [by_name[name] for name in names]
    checked = as_real_array("weights", weights, 1)
    if len(checked) != problem.d:
        raise ValueError(f"there are {problem.d} marginals, but {len(checked)} weights")
    if not checked.any():
        raise ValueError("weights are all zero, so there is no total to bound")
    order = order_by_name("weights", coordinate_names(weights), "marginals", names)
    return read_only(checked if order is None else checked[order])


def _require_means(question: Question, laws: list[Any]) -> None:
    """A table has a mean, but the law's may be infinite, or lie beyond the table's end."""
    for k, term in enumerate(question.terms):
        if term.weight and not _holds_mean(term, laws[k]):
            name = question.problem.marginals[k].name
            raise ValueError(
                f"marginals[{k}]{f' ({name})' if name else ''} has an infinite mean, or one that "
                f"lies in a tail too rare to tabulate, so the {NAMES[question.risk]} is infinite "
                'or out of reach; "var" and "exceedance" need no mean'
            )


def _holds_mean(term: Term, law: Any) -> bool:
    """Whether the table holds nearly all the mean of the tail that raises the total."""
    if (values := term.law.values) is not None:
        if isinstance(law, Marginal) or np.isfinite(law.support()[not term.is_reversed]):
            return True
        mean = term.law.masses @ values
        return bool(abs(law.mean() - mean) <= _MOST_LOST * (term.law.masses @ abs(values - mean)))
    side = term.law.sides[not term.is_reversed]
    # Compare what the tail adds to the mean at the table's end and eight octaves earlier. A
    # geometric series then estimates what lies beyond the end.
    tails = side.edges[1] * np.array([1, 16, 256])
    distances = np.abs(side.controls[:, 0] - side.controls[-1, -1])
    last, _, earlier = tails * distances[side.pieces(tails)]
    whole = distances @ np.diff(side.edges)
    if last <= _MOST_LOST**2 * whole:
        return True
    return bool(last < earlier and last / (1 - (last / earlier) ** 0.125) <= _MOST_LOST * whole)
