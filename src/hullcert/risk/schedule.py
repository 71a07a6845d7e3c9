"""The stages of the search, in order."""

from collections.abc import Callable

import numpy as np

from hullcert.calibration import Certificate, calibrate
from hullcert.core import Budget
from hullcert.joint.copulas import CellCopula
from hullcert.risk.arranging import arrange, comonotone
from hullcert.risk.closed_forms import prove_by_comonotone, prove_by_variance
from hullcert.risk.ends import End
from hullcert.risk.few_cells import FewCells, has_few_cells
from hullcert.risk.many_cells import generate_columns
from hullcert.risk.question import Question
from hullcert.risk.scenarios import on_grains
from hullcert.risk.windows import prove_by_windows

# Each end's goal is tol times its own bound, or times this share of the larger bound if that is
# more.
_SMALL_END = 1 / 32
_CLOSED = 1e-9  # a gap in probability
_CALIBRATION_TOL = 5e-10  # leaves room for rounding the weights


class Search:
    """Holds both ends, and the proof that there are none if the correlations are impossible."""

    def __init__(
        self, question: Question, rng: np.random.Generator, budget: Budget, max_iter: int | None
    ) -> None:
        self.worst, self.best = self._ends = End(question, 1), End(question, -1)
        self.certificate: Certificate | None = None
        self._question, self._rng, self._budget, self._max_iter = question, rng, budget, max_iter

    def run(self, method: str, tol: float) -> None:
        question, rng, budget = self._question, self._rng, self._budget
        is_exact = method == "enumeration" or (method == "auto" and has_few_cells(question))
        # Windows are slow for a probability, and enumeration usually makes them unnecessary.
        defer_windows = is_exact and question.risk == "exceedance"
        if not defer_windows:
            self._prove_from_marginals(tol)
        if not question.has_correlations:
            for end in self._ends:
                end.offer(comonotone(end), "comonotone")
        if is_exact:
            self._at_each_end(lambda end: FewCells(end, rng, budget).solve())
            self._set_goals(tol)
        if defer_windows and not all(end.gap <= min(end.goal, _CLOSED) for end in self._ends):
            self._prove_from_marginals(tol)
        if question.has_correlations and self.worst.case is self.best.case is None:
            if start := self._calibrate():
                self._at_each_end(lambda end: generate_columns(end, start, rng, budget))
        elif method != "enumeration" and not question.has_correlations:
            self._at_each_end(lambda end: arrange(end, rng, budget))
        for end, other in (self._ends, self._ends[::-1]):
            if not end.is_closed and other.case and isinstance(other.case.copula, CellCopula):
                end.offer(other.case.copula, other.method)

    def _prove_from_marginals(self, tol: float) -> None:
        """The bounds that need no program. Correlations can only tighten them."""
        question = self._question
        for end in self._ends:
            if end.side > 0 and question.risk in ("es", "stop_loss"):
                prove_by_comonotone(end)
            else:
                prove_by_windows(end, self._budget)
            if question.has_correlations and question.problem.measure == "pearson":
                prove_by_variance(end)
        self._set_goals(tol)

    def _set_goals(self, tol: float) -> None:
        size = max(abs(end.bound) for end in self._ends)
        for end in self._ends:
            nearest = abs(end.bound) / (1 + tol)  # the least size of a figure within tol of it
            end.goal = tol * max(nearest, _SMALL_END * size)

    def _at_each_end(self, stage: Callable[[End], object]) -> None:
        with self._budget.share(2 / 3):
            stage(self.worst)
        stage(self.best)

    def _calibrate(self) -> CellCopula | None:
        """Any distribution of cells that has the correlations, or else perhaps a certificate."""
        problem, budget = self._question.problem, self._budget
        fit = calibrate(
            problem.marginals,
            (problem.target.low, problem.target.high),
            measure=problem.measure,
            family="cells",
            tol=_CALIBRATION_TOL,
            max_iter=None if self._max_iter is None else self._max_iter - budget.iterations,
            time_limit=max(budget.seconds_left, 0),
            rng=self._rng,
            progress=lambda *_: budget.poll(),
        )
        budget.spend(fit.iterations, fit.error)
        self.certificate, found = fit.certificate, fit.distribution.copula
        if self.certificate or not isinstance(found, CellCopula):
            return None
        followers = [part for part in (found.leaders, found.signs) if part is not None]
        copula = on_grains(found.cells, found.weights, tuple(followers))
        for end in self._ends:
            end.offer(copula, "calibration")
        return copula if self.worst.case else None
