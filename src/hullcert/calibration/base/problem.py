"""A calibration problem, checked."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from hullcert.calibration.base.binning import wide_bins
from hullcert.calibration.base.certificate import ROUNDING_SLACK, Scope
from hullcert.calibration.base.inequalities import InequalityTest
from hullcert.calibration.base.reading import read_problem
from hullcert.calibration.base.target import Target
from hullcert.core import Array, read_only, require_memory
from hullcert.joint.copulas import Copula, GaussianCopula, StudentCopula
from hullcert.joint.copulas.integrals import PairIntegrals
from hullcert.joint.copulas.kendall import KendallIntegrals
from hullcert.joint.copulas.student_integrals import StudentIntegrals
from hullcert.joint.distribution import JointDistribution, correlation_slack
from hullcert.marginals import (
    AnyMarginal,
    Curve,
    Levels,
    Marginal,
    MarginalsLike,
    Measure,
    Variable,
    standardise,
)
from hullcert.marginals.discretise import contracted, dilated
from hullcert.marginals.ranges import score_ranges
from hullcert.swaps.structure import Structure

TOL_SHARE = 0.9  # of tol, by which a search may move the target; the rest is for its own error
_CURVE_ROUNDING = 2e-12  # in a correlation, where a variable is continuous
_FARTHEST_SCORE = 1e8  # its probability is at most 1e-16, the step of a uniform draw
_PAIR_BYTES = 40  # for the target, and the latent matrices and correlations of two copulas
_BINS = 512  # of a continuous variable in the cell search; they lose about 1e-5 of its variance
_LEAST_KNOTS, _MOST_KNOTS = 12, 512  # of a continuous variable in an enumeration
_KNOT_CELLS = 2**22  # an eighth of what can be enumerated, as heavy tails add a few knots more


@dataclasses.dataclass(frozen=True)
class Problem:
    """The marginals and the target, and what the stages derive from them, each computed once.

    `keys` holds the variables' names as they were given, if some are not text. `df` is that of the
    t copula, if that is the family.
    """

    marginals: tuple[AnyMarginal, ...]
    target: Target
    measure: Measure = "pearson"
    keys: tuple[Hashable, ...] | None = None
    df: float | None = None

    @staticmethod
    def check(
        marginals: MarginalsLike,
        correlation: Any,
        tol: float,
        measure: Measure = "pearson",
        df: float | None = None,
    ) -> "Problem":
        checked, ends, keys = read_problem(marginals, correlation, tol, measure)
        d = len(checked)
        require_memory(
            _PAIR_BYTES * d**2, f"a table of {d} by {d} correlations", "use fewer variables"
        )
        names = tuple(marginal.name or str(k) for k, marginal in enumerate(checked))
        target = Target.between(read_only(ends.low), read_only(ends.high), names)
        problem = Problem(checked, target, measure, keys, df)
        for k, variable in enumerate(problem.variables):
            if not isinstance(variable, Curve) and np.abs(variable[1]).max() > _FARTHEST_SCORE:
                raise ValueError(
                    f"marginals[{k}] has a value over {_FARTHEST_SCORE:g} standard deviations from "
                    "its mean, which is too rare ever to be drawn; leave that value out"
                )
        return problem

    @staticmethod
    def of_coins(products: Array | Target) -> "Problem":
        """Fair signs with these mean products, whose cells are the extreme measures."""
        if not isinstance(products, Target):
            matrix = products.astype(np.float64)
            products = Target.between(matrix, matrix, tuple(map(str, range(len(matrix)))))
        return Problem((Marginal([-1, 1], [0.5, 0.5]),) * len(products.names), products)

    @property
    def d(self) -> int:
        return len(self.marginals)

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [standardise(marginal, self.measure) for marginal in self.marginals]

    @functools.cached_property
    def continuous(self) -> Array:
        return np.array([isinstance(variable, Curve) for variable in self.variables])

    @property
    def curve_rounding(self) -> float:
        """What continuous variables add to the rounding of a correlation."""
        return _CURVE_ROUNDING if self.continuous.any() else 0.0

    @functools.cached_property
    def levels(self) -> list[Levels]:
        """The variables, with fine bins for the continuous ones."""
        return [contracted(v, _BINS) if isinstance(v, Curve) else v for v in self.variables]

    @functools.cached_property
    def least_sizes(self) -> list[int]:
        """The fewest levels that an enumeration visits, for each variable."""
        return [_LEAST_KNOTS if isinstance(v, Curve) else len(v[0]) for v in self.variables]

    @functools.cached_property
    def corners(self) -> list[tuple[Levels, Array | None]]:
        """The levels that an enumeration visits.

        For a continuous variable they are knots, and come with the probabilities between them.
        """
        room = math.log(_KNOT_CELLS) - sum(map(math.log, self.least_sizes))
        factor = math.exp(max(room, 0) / max(self.continuous.sum(), 1))
        count = int(min(_LEAST_KNOTS * factor, _MOST_KNOTS)) - 1
        return [dilated(v, count) if isinstance(v, Curve) else (v, None) for v in self.variables]

    @property
    def sizes(self) -> list[int]:
        return [len(masses) for (masses, _), _ in self.corners]

    @property
    def ranges(self) -> tuple[Array, Array]:
        return self._find_ranges()

    @functools.cached_property
    def _find_ranges(self) -> Callable[[], tuple[Array, Array]]:
        """Finds the ranges on its first call, as a mild Gaussian copula never needs them."""
        variables, known = self.variables, list[tuple[Array, Array]]()

        def find() -> tuple[Array, Array]:
            if not known:
                known.append(score_ranges(variables))
            return known[0]

        return find

    @functools.cached_property
    def integrals(self) -> PairIntegrals | StudentIntegrals | KendallIntegrals:
        """The map from latent correlations to correlations, and its inverse."""
        if self.measure == "kendall":
            return KendallIntegrals()
        if self.df is not None:
            return StudentIntegrals(self.variables, self.df, self.ranges)
        return PairIntegrals(self.variables, self._find_ranges)

    def elliptical(self, latent: Array) -> GaussianCopula | StudentCopula:
        return GaussianCopula(latent) if self.df is None else StudentCopula(latent, self.df)

    @property
    def latent_scope(self) -> Scope:
        """The scope of a certificate that no latent matrix fits."""
        return "gaussian" if self.df is None else "t"

    @property
    def latent_method(self) -> str:
        return "arcsine" if self.measure == "kendall" else "quadrature" if self.df else "hermite"

    @functools.cached_property
    def structure(self) -> Structure:
        return Structure(self.clipped, *self.ranges)

    @functools.cached_property
    def wide_bins(self) -> dict[int, Levels]:
        return wide_bins(self.levels, self.structure)

    @functools.cached_property
    def clipped(self) -> Array:
        """The target's aim, with each pair moved into its range."""
        return np.asarray(np.clip(self.target.aim, *self.ranges))

    def subset(self, variables: Array) -> "Problem":
        marginals = tuple(self.marginals[k] for k in variables)
        return Problem(marginals, self.target.subset(variables), self.measure, df=self.df)

    def with_target(self, target: Target) -> "Problem":
        """The same variables with another target. It shares what is known of them."""
        other = dataclasses.replace(self, target=target)
        known = vars(self).keys() & {"variables", "_find_ranges", "levels", "integrals"}
        vars(other).update({name: vars(self)[name] for name in known})
        return other

    def distribution(self, copula: Copula) -> JointDistribution:
        return JointDistribution(self.marginals, copula, self.measure, self.keys)

    def error(self, distribution: JointDistribution) -> float:
        """The largest miss, rounded up to what the checker can prove."""
        miss = self.target.largest_miss(distribution.correlation)
        return miss + correlation_slack(distribution) + self.curve_rounding if self.d > 1 else 0.0

    def inequality_test(self, slack: float) -> InequalityTest:
        """The target under test, when each entry may be off by `slack`."""
        target = self.target
        slacks = target.half_widths + (slack + ROUNDING_SLACK)
        return InequalityTest(target.centre, slacks, "all", target.names)
