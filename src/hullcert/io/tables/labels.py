"""Reads a column of text as a variable whose values are labels."""

from collections.abc import Mapping, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import listed, quoted
from hullcert.io.cells import Kind, clean_name, parse_cell
from hullcert.io.tables.columns import Column
from hullcert.io.tables.selection import select_columns

_DOUBTFUL_GAPS = ("none", "-", "--")  # gaps among numbers, but levels in a factor


def ordered_labels(
    names: Sequence[str], chosen: Sequence[int], order: Mapping[str, Sequence[str]]
) -> dict[int, list[str]]:
    """The checked `order`, with the columns' positions as its keys."""
    ordered = {}
    for k, given in zip(select_columns(names, order) if order else (), order.values(), strict=True):
        if isinstance(given, str) or not all(isinstance(label, str) for label in given):
            raise TypeError(f"the order of column {names[k]} must be a list of strings")
        ordered[k] = list(map(clean_name, given))
        if len(set(ordered[k])) < max(len(given), 2):
            raise ValueError(
                f"the order of column {names[k]} needs two or more different labels, each once"
            )
        if k not in chosen:
            raise ValueError(f"column {names[k]} has an order, but is not among the chosen columns")
    return ordered


def own_labels(column: Column, n_rows: int, is_factor: bool) -> list[str]:
    """The labels of a column that was given no order, or [] if it is not read as labels.

    They are those of its ordered type, or a factor's in order of appearance, or else two sorted
    words.
    """
    cells = column.words[: column.codes[:n_rows].max() + 1]
    if column.order:  # a level that no candidate has cannot be estimated
        shown = set(map(clean_name, cells))
        return [label for label in column.order if label in shown or not is_factor]
    kinds = {label: parse_cell(label)[1] for label in map(clean_name, cells)}
    has_text = Kind.TEXT in kinds.values()
    if is_factor:
        kinds |= {label: Kind.TEXT for label in kinds if label.lower() in _DOUBTFUL_GAPS}
    labels = [label for label, kind in kinds.items() if kind != Kind.MISSING]
    n_words = sum(kinds[label] == Kind.TEXT for label in labels)
    if not is_factor:
        return sorted(labels) if n_words == len(labels) == 2 else []
    is_logical = {kinds[label] for label in labels} == {Kind.LOGICAL}
    return labels if is_logical or (has_text and 2 * n_words >= len(labels)) else []


def label_values(column: Column, labels: list[str], lines: Array) -> Array:
    """Each row's place in `labels`, or NaN for a missing value."""
    codes, found = column.codes[: len(lines)], list(map(clean_name, column.words))
    places = {label: float(place) for place, label in enumerate(labels)}
    for code, label in enumerate(found):
        if label not in places and parse_cell(label)[1] != Kind.MISSING and code in codes:
            raise ValueError(
                f"{quoted(label)} (line {lines[(codes == code).argmax()]}, column {column.name}) "
                f"is not among its ordered labels {listed(labels)}"
            )
    return np.array([places.get(label, np.nan) for label in found]).take(codes)
