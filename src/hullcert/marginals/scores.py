"""Scores: what is correlated under each measure, at mean 0 and variance 1."""

from typing import Literal, TypeAlias, get_args

from hullcert.core import Array
from hullcert.marginals.continuous import ContinuousMarginal, score_curve
from hullcert.marginals.curve import Curve
from hullcert.marginals.discrete import Marginal, level_scores

Measure: TypeAlias = Literal["pearson", "spearman", "kendall"]
MEASURES: tuple[Measure, ...] = get_args(Measure)

AnyMarginal: TypeAlias = Marginal | ContinuousMarginal
Levels: TypeAlias = tuple[Array, Array]  # long double masses, and ascending scores
Variable: TypeAlias = Levels | Curve


def standardise(marginal: AnyMarginal, measure: str = "pearson") -> Variable:
    """The scores of the values for Pearson's correlation, and of the mid-ranks for Spearman's.

    Kendall's tau is no correlation of scores. It gets those of the ranks, which have its range.
    """
    if isinstance(marginal, Marginal):
        return level_scores(marginal, measure)
    return score_curve(marginal, measure)
