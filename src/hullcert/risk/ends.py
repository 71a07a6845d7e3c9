"""One end of the answer: the best bound so far, and the distribution that comes nearest to it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from hullcert.calibration.base.options import DEFAULT_TOL
from hullcert.core import Frozen, read_only
from hullcert.joint import JointDistribution
from hullcert.joint.copulas import CellCopula
from hullcert.risk.question import Question
from hullcert.risk.scenarios import reached_by


@dataclasses.dataclass(frozen=True, eq=False)
class Proof(Frozen):
    """What the checker needs for a bound. docs/methods/risk.md gives the `numbers` of each kind."""

    kind: Literal["windows", "comonotone", "variance", "prices"]
    numbers: tuple[Any, ...]  # arrays, once it is made

    def __post_init__(self) -> None:
        numbers = tuple(read_only(np.array(part, np.float64)) for part in self.numbers)
        object.__setattr__(self, "numbers", numbers)


class End:
    """The worst end if `side` is 1, and the best if it is -1."""

    def __init__(self, question: Question, side: int) -> None:
        self.question, self.side = question, side
        self.bound, self.reached = side * math.inf, -side * math.inf
        self.proofs: tuple[Proof, ...] = ()
        self.case: JointDistribution | None = None
        self.error, self.method = 0.0, "closed form"
        self.goal = 0.0  # the gap at which a search may stop
        if question.is_out_of_reach or (question.risk in ("exceedance", "stop_loss") and side < 0):
            self.bound = 0.0
        elif question.risk == "exceedance":
            self.bound = 1.0

    @property
    def gap(self) -> float:
        return self.side * (self.bound - self.reached)

    @property
    def is_closed(self) -> bool:
        return self.gap <= self.goal

    def prove(self, bound: float, proofs: Sequence[Proof]) -> None:
        if self.question.risk == "var":
            bound = self.side * self.question.total_below(self.side * bound)
        if self.side * bound < self.side * self.bound:
            self.bound, self.proofs = float(bound), tuple(proofs)

    def offer(self, copula: CellCopula, method: str) -> None:
        """Keep the distribution if it has the correlations, and goes further than the last."""
        question, problem = self.question, self.question.problem
        reached = 0.0 if question.is_out_of_reach else reached_by(copula, question, self.side)
        if not self.side * reached > self.side * self.reached:
            return
        case = problem.distribution(copula)
        error = problem.error(case) if question.has_correlations else 0.0
        if error <= DEFAULT_TOL:
            self.reached, self.case, self.error, self.method = reached, case, error, method
