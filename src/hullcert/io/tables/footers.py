"""Finds a table's footer: prose by its shape, and totals by their values."""

import re
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.io.cells import STATISTIC, clean_name, is_number, is_text
from hullcert.io.rows import Row
from hullcert.io.tables.layout import Layout

FOOTER_ROWS = 20

TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|(?P<mean>mean|average)):?")
_ROUNDING = 0.005  # a sum of rounded entries is not the rounded sum


def count_prose(
    rows: Sequence[Row], layout: Layout, ordered: dict[int, list[str]], has_more: bool
) -> int:
    """How many of the last `rows` are prose, and not data.

    `has_more` says that data precedes `rows`. If not, the first of them counts as data.
    """

    def is_prose(row: Row) -> bool:
        filled = [(k, cell.strip()) for k, cell in enumerate(row.cells) if cell.strip()]
        place, label = filled[0]
        if len(row.cells) >= layout.width > filled[-1][0]:
            numeric = [row.cells[k] for k in layout.numeric]
            above = (r.cells[place] for r in rows if r is not row and len(r.cells) > place)
            is_level = clean_name(label) in [*map(clean_name, above), *ordered.get(place, ())]
            is_mostly_filled = len(filled) > (layout.width / 2 if numeric else 1)
            has_values = any(map(is_number, numeric)) or is_mostly_filled
            has_values &= not any(map(is_text, numeric))
            is_filled = len(filled) >= min(2 if layout.has_gaps else layout.width, layout.width)
            if is_filled or has_values or is_level:
                return False
        elif is_summary(label):
            return True
        n_numbers = sum(is_number(cell) for _, cell in filled)
        return is_text(label) and not label[0].isdigit() and 2 * n_numbers < len(filled)

    last = rows[::-1] if has_more else rows[:0:-1]
    return next((k for k, row in enumerate(last) if not is_prose(row)), len(last))


def count_totals(values: Array, rows: Sequence[Row]) -> int:
    """How many of the last `rows` are a footer: a sum or mean of `values`, and statistics."""
    count, labels = 0, [row_label(row).lower() for row in rows]
    for k, row in enumerate(reversed(rows[1:]), start=1):
        if _is_statistic(labels[-k]) and labels.count(labels[-k]) > 1:
            break  # a footer names a statistic once, so this is a level of a factor
        with np.errstate(all="ignore"):
            count = k if _is_total(values[:-k], values[-k], row, rows[-k - 1]) else count
        if not is_summary(row_label(row)):
            break
    return count


def row_label(row: Row) -> str:
    """The first cell that is not empty."""
    return next(filter(None, map(str.strip, row.cells)), "")


def is_summary(label: str) -> bool:
    """Whether `label` names a total or a statistic."""
    return bool(TOTAL.fullmatch(label) or STATISTIC.fullmatch(label))


def _is_statistic(label: str) -> bool:
    """Whether `label` names a summary other than a total, which may recur as a subtotal."""
    total = TOTAL.fullmatch(label)
    return bool(total["mean"] if total else STATISTIC.fullmatch(label))


def _is_total(above: Array, own: Array, row: Row, before: Row) -> bool:
    """Whether `row`, whose values are `own`, holds the sums or means of the rows `above`.

    Under a label such as Total, one matching column is enough. Without one, all must match.
    """
    label, filled = row_label(row), np.isfinite(own)
    total = TOTAL.fullmatch(label)
    is_marked = label.lower() == "all" or bool(before.cells[0].strip() and not row.cells[0].strip())

    def is_largest(rows: Array) -> bool:
        largest = np.fmax(np.fmax.reduce(rows), -np.fmin.reduce(rows))
        return len(rows) > 2 and int(((np.abs(own) > largest) & (own != rows[-1] + 1)).sum()) > 1

    if not (total or is_marked or (is_largest(above[-FOOTER_ROWS:]) and is_largest(above))):
        return False
    known = np.isfinite(above)
    sums = above.sum(axis=0, where=known)
    is_sum = np.isclose(own, sums, _ROUNDING if total or is_marked else 1e-9, 0)
    digits = [len(re.sub(r"^.*[.,](\d*).*|.*", r"\1", cell)) for cell in row.cells[: len(own)]]
    printed = 0.5 * 0.1 ** np.array(digits) * bool(total and total["mean"])
    is_mean = np.isclose(own, sums / known.sum(axis=0), _ROUNDING, printed)
    if total and total["mean"]:
        # A column that is constant, or is rounded to whole numbers, agrees too easily to be enough.
        is_telling = (np.fmax.reduce(above) > np.fmin.reduce(above)) & (own % 1 != 0)
        is_telling &= not _is_statistic(row_label(before))
        is_whole = filled.any() and is_mean[filled].all()
        return bool(len(above) > 1 and (is_whole or (is_mean & is_telling).any()))
    if total:  # such a row may mix sums with rates
        return bool(((is_sum | is_mean) & (own != 0)).any())
    is_all_means = label.lower() == "all" and is_mean[filled].all()
    return bool(len(above) > 1 and own[filled].any() and (is_sum[filled].all() or is_all_means))
