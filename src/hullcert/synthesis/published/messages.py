"""Says what was found, and which cells conflict."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hullcert.core import Budget, Status, at_least, at_most
from hullcert.core.phrases import counted
from hullcert.synthesis.published.conflicts import Conflict
from hullcert.synthesis.published.given import cell_name
from hullcert.synthesis.published.labels import in_words
from hullcert.synthesis.published.problem import Problem
from hullcert.synthesis.published.rows import listed_rows

_TABLES_SHOWN, _CELLS_SHOWN = 6, 4
_MOST_LOOKED_AT = 2**16  # combinations that are searched for one that the prior lacks


def priced_cells(problem: Problem, conflict: Conflict) -> list[tuple[int, tuple[Any, ...]]]:
    """The table and the labels of each cell that has a price."""
    return [
        (t, tuple(problem.labels[k][i] for k, i in zip(problem.axes[t], cell, strict=True)))
        for t, prices in enumerate(problem.by_table(conflict.prices))
        for cell in np.argwhere(prices).tolist()
    ]


def outcome(
    problem: Problem,
    found: str,
    error: float,
    tol: float,
    conflict: Conflict | None,
    budget: Budget,
) -> tuple[Status, str]:
    """The status and the message. `found` is a phrase that describes the distribution."""
    bound = at_most(error, 2 if error <= tol else 3)
    if error <= tol:
        tables = counted(len(problem.axes), "table")
        return Status.SOLVED, f"Found {found} that meets {tables} within {bound}."
    # The search aims a little below tol, so the suggested tol is a little above the error.
    closest = f"is off by up to {bound}; tol={at_most(error * 1.002, 2)} would accept that."
    if conflict:
        return Status.INFEASIBLE, (
            f"{_fault(problem, conflict)} Some share must be off by at least "
            f"{at_least(conflict.bound, 3)}. The closest distribution found {closest}"
            + _remedy(problem, conflict)
        )
    status = Status.LIMIT_REACHED if budget.exhausted else Status.STALLED
    cause = f"reached {budget.limit}" if budget.exhausted else "stalled"
    return status, f"The search {cause}. It found {found}, in which a share {closest}"


def _fault(problem: Problem, conflict: Conflict) -> str:
    cells, used = priced_cells(problem, conflict), np.flatnonzero(conflict.prices)
    prices, shares = conflict.prices[used], problem.target[used]
    if conflict.margin:
        (first, labels), second = cells[prices.argmax()], cells[prices.argmin()][0]
        pairs = zip(problem.axes[first], labels, strict=True)
        shared = [(problem.keys[k], label) for k, label in pairs if k in conflict.margin]
        high, low = _told_apart(shares[prices > 0].sum(), shares[prices < 0].sum())
        variables = in_words([str(key) for key, _ in shared], "and", len(shared))
        is_part = np.isnan(problem.shares[first]).any()
        return (
            f"Two tables disagree on the margin of {variables}: "
            f"{cell_name(shared)} has a share of {'at least ' * bool(is_part)}{high} in "
            f"{_name(problem, first)}, but {low} in {_name(problem, second)}."
        )

    def named(places: Iterable[int]) -> str:
        return " + ".join(
            f"{abs(prices[k])} * " * bool(abs(prices[k]) != 1) + f"P({_cell(problem, *cells[k])})"
            for k in places
        )

    if conflict.of_prior and len(cells) == 1 and conflict.most == 0:
        return (
            f"The prior has no row with {_cell(problem, *cells[0])}, which has a share of "
            f"{shares[0]:.3g} in {_name(problem, cells[0][0])}."
        )
    tables = [_name(problem, t) for t in dict.fromkeys(t for t, _ in cells)]
    subject = "weighting of the prior's rows" if conflict.of_prior else "population"
    together = " together" * (len(tables) > 1)
    start = f"No {subject} can match {in_words(tables, 'and', _TABLES_SHOWN)}{together}."
    if len(cells) > 3 * _CELLS_SHOWN or np.abs(prices).max() > 100:
        dearest = np.argsort(-np.abs(prices), kind="stable")[:_CELLS_SHOWN]
        return (
            f"{start} The proof has {len(cells):,} cells, and weighs most on: "
            f"{'; '.join(_cell(problem, *cells[k]) for k in dearest)}."
        )
    added, taken = named(np.flatnonzero(prices > 0)), named(np.flatnonzero(prices < 0))
    sign, limit = (1, "at most") if added else (-1, "at least")
    terms = f"{added} - {taken.replace(') + ', ') - ')}" if added and taken else added or taken
    worth, most = _told_apart(sign * (prices @ shares), sign * conflict.most)
    return f"{start} In every {subject}, {terms} is {limit} {most}, but the tables give {worth}."


def _remedy(problem: Problem, conflict: Conflict) -> str:
    """Advice for when the prior is at fault. A row worth more than `most` is one that it lacks."""
    if not conflict.of_prior:
        return ""
    tables = np.flatnonzero(problem.tables.total(conflict.prices != 0)).tolist()
    part, prices, wanted = problem.only(tables), problem.by_table(conflict.prices), "such rows"
    if np.count_nonzero(conflict.prices) > 1:
        wanted = "rows of kinds that it lacks"
        if (bins := listed_rows(part, _MOST_LOOKED_AT)) is not None:
            cells = {t: tuple(bins[list(problem.axes[t])]) for t in tables}
            worth = np.sum([prices[t][own] for t, own in cells.items()], axis=0)
            odds = np.prod([np.nan_to_num(problem.shares[t][own]) for t, own in cells.items()], 0)
            if len(lacked := np.flatnonzero(worth > conflict.most)):
                row = bins[:, lacked[odds[lacked].argmax()]]
                used = sorted({k for axes in part.axes for k in axes})
                labels = [(problem.keys[k], problem.labels[k][row[k]]) for k in used]
                wanted += f" (such as {cell_name(labels)})"
    return f" Or add {wanted} to the prior with small weights, merge labels, or fit without it."


def _name(problem: Problem, table: int) -> str:
    return (
        f"{problem.names[table]} ({' by '.join(str(problem.keys[k]) for k in problem.axes[table])})"
    )


def _cell(problem: Problem, table: int, labels: tuple[Any, ...]) -> str:
    return cell_name(
        [(problem.keys[k], x) for k, x in zip(problem.axes[table], labels, strict=True)]
    )


def _told_apart(first: float, second: float) -> tuple[str, str]:
    """Both numbers, in the fewest digits that show a difference, and at least three."""
    pairs = ((f"{first:.{digits}g}", f"{second:.{digits}g}") for digits in range(3, 18))
    return next(pair for pair in pairs if pair[0] != pair[1])
