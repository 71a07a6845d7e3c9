"""The outer loop of least squares with column generation, and its stopping rules."""

from collections.abc import Callable

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.columns.least_squares import LeastSquares
from hullcert.core import Array, Budget, StallRule

_CRAMPED_PATIENCE = 4  # rounds, if least squares holds too few columns to span the rows
_PROGRESS = 2 / 3  # of the distance, that `patience` rounds must reach
_WORTH_OFFERING = 0.8  # of the distance at the last offer, since an offer costs about a round
# Every so many rounds, try for a certificate if the last three left more than this share of the
# distance.
_CHECK_EVERY, _CRAWL = 8, 0.9


def generate_columns(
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
    if not search.can_span_rows:
        patience = min(patience, _CRAMPED_PATIENCE)
    rule, offered_at, stopped = StallRule(patience, _PROGRESS), np.inf, budget.exhausted
    while not stopped:
        moved = search.advance(budget)
        budget.spend(1, search.distance)
        stopped = rule.note(search.distance) or not moved or budget.exhausted
        if len(search.cells) and (stopped or search.distance < _WORTH_OFFERING * offered_at):
            offered_at = search.distance
            if offer(search.cells, search.weights):
                break
        if stopped and thorough and not budget.exhausted and search.price_exhaustively():
            return refute(search.separator()) or generate_columns(
                search, offer, refute, 2 * patience, budget
            )
        crawling = rule.steps % _CHECK_EVERY == 0 and rule.is_slow(3, _CRAWL)
        if crawling and (certificate := refute(search.separator())):
            return certificate
    return None
