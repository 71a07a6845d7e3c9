"""When a least-squares search ends, and what it keeps."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from hullcert.calibration.algorithms.least_squares import LeastSquares
from hullcert.calibration.certificate import Certificate
from hullcert.core import Array, Budget

Answer = TypeVar("Answer")


class Closest(Generic[Answer]):
    """The best answer so far."""

    def __init__(self, answer: Answer, error: float, tol: float) -> None:
        self.answer, self.error, self.tol = answer, error, tol

    @property
    def solved(self) -> bool:
        return self.error <= self.tol

    def offer(self, answer: Answer, error: float) -> None:
        if error < self.error:
            self.answer, self.error = answer, error


def drive(
    search: LeastSquares,
    offer: Callable[[Array, Array], bool],
    refute: Callable[[Array], Certificate | None],
    patience: int,
    budget: Budget,
    thorough: bool = False,
) -> Certificate | None:
    """Run rounds until `offer` accepts the cells and weights, or `refute` the dual.

    It gives up when the distance has not fallen by a third in `patience` rounds. If `thorough`,
    it then tries again with exact pricing, where the cells are few enough.
    """
    if not search.has_room:
        patience = min(patience, 4)
    least, offered_at, stopped = [np.inf], np.inf, budget.exhausted
    while not stopped:
        moved = search.advance(budget)
        budget.spend(1, search.distance)
        least.append(min(least[-1], search.distance))
        stuck = len(least) > patience and least[-1] > least[-1 - patience] * 2 / 3
        stopped = stuck or not moved or budget.exhausted
        if len(search.cells) and (stopped or search.distance < 0.8 * offered_at):
            offered_at = search.distance
            if offer(search.cells, search.weights):
                break
        if stopped and thorough and not budget.exhausted and search.price_exhaustively():
            return refute(search.separator()) or drive(search, offer, refute, 2 * patience, budget)
        crawling = len(least) % 8 == 0 and least[-1] > least[-4] * 0.9
        if crawling and (certificate := refute(search.separator())):
            return certificate
    return None
