"""Reads the target, and pairs its rows with the marginals."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hullcert.calibration.base.forms import (
    Ends,
    is_by_pair,
    is_common,
    read_common,
    read_matrix,
    read_pairs,
)
from hullcert.calibration.base.inequalities import name_list
from hullcert.core import check_choice
from hullcert.core.checks import refuse_path
from hullcert.core.frames import is_pandas
from hullcert.marginals import MEASURES, AnyMarginal, Given

Keys: TypeAlias = Sequence[Hashable] | None


def read_problem(
    marginals: Any, correlation: Any, tol: float, measure: str
) -> tuple[tuple[AnyMarginal, ...], Ends, tuple[Hashable, ...] | None]:
    """The marginals; the target in their order; and their names as given, if some are not text."""
    check_choice("measure", measure, MEASURES)
    if isinstance(marginals, list | tuple) and _are_rows(marginals):
        if correlation is not None:  # then they could as well be probabilities
            raise TypeError(
                "marginals holds lists: make each a Marginal, or all a 2-D array of data"
            )
        marginals = np.array(marginals, dtype=object)
    refuse_path("correlation", correlation, "hullcert.io.read_correlation")
    given = Given.read(marginals)
    keys, labels = given.keys, None
    is_read = isinstance(correlation, Ends)
    if correlation is not None and is_by_pair(correlation):
        target = read_pairs("correlation", correlation, keys or given.names)
    elif correlation is not None and is_common(correlation):
        target = read_common("correlation", correlation, len(given.items))
    elif correlation is not None:
        target = correlation if is_read else read_matrix("correlation", correlation)
        labelled = correlation[0] if isinstance(correlation, tuple) else correlation
        given, keys, columns = _settle_numbers(given, marginals, target.columns, labelled)
        labels = None if columns is None else list(map(str, columns))
        if labels and keys is not None:
            order = _order_by_name(list(map(str, keys)), labels)
            target, labels = target.reordered(order), None
        elif labels:
            _check_positions(given.names, labels)
            keys = None if any(given.names) else columns
        if len(given.items) != (size := len(target.low)):
            raise ValueError(
                f"there are {len(given.items)} marginals, but correlation has {size} rows"
            )
    elif given.table:
        target = Ends(own := given.table.correlation(measure), own)
    else:
        raise TypeError(
            "correlation is missing; only a table of data, such as a pandas frame or "
            "a 2-D array, brings its own"
        )
    all_text = keys is None or all(isinstance(key, str) for key in keys)
    checked = given.tabulated(tol, measure, labels)
    return checked, target, None if all_text else tuple(keys or ())


def _settle_numbers(
    given: Given, marginals: Any, columns: Keys, correlation: Any
) -> tuple[Given, Keys, Keys]:
    """The labels 0, 1, 2, ... are names if the other side has them too, and otherwise positions."""
    keys, positions = given.keys, range(len(given.items))
    keyed = isinstance(marginals, Mapping) or is_pandas(marginals)
    labelled = keyed and is_pandas(correlation) and (keys or columns)
    if labelled and set(keys or positions) == set(columns or positions):
        return given, keys or positions, columns or positions
    # A Series may have kept its row numbers from a longer one.
    is_series = is_pandas(marginals) and given.table is None
    if is_series and columns and all(type(k) is int and k not in columns for k in keys or ()):
        return Given(given.items, None), None, columns
    return given, keys, columns


def _are_rows(items: Sequence[Any]) -> bool:
    return len(items) > 0 and all(isinstance(item, list | tuple) for item in items)


def _order_by_name(names: list[str], labels: list[str]) -> list[int]:
    """The row of each name."""
    if names == labels:
        return list(range(len(names)))
    rows = {label: row for row, label in enumerate(labels)}
    named = set(names)
    faults = [
        f"{words} {name_list([repr(name) for name in unmatched])}"
        for words, unmatched in (
            ("correlation has no column for", [name for name in names if name not in rows]),
            ("there is no marginal for", [label for label in labels if label not in named]),
        )
        if unmatched
    ]
    if len(rows) < len(labels) or len(named) < len(names):
        faults.append("a name is repeated")
    if faults:
        raise ValueError(
            "marginals are matched to a labelled correlation by name, but "
            f"{', and '.join(faults)}; to match them by position, pass it as an array"
        )
    return [rows[name] for name in names]


def _check_positions(names: list[str | None], labels: list[str]) -> None:
    """A sequence goes by position, which its names must not contradict."""
    own = [name or label for name, label in zip(names, labels, strict=False)]
    if any(name != label and name in labels for name, label in zip(own, labels, strict=False)):
        raise ValueError(
            "the marginals and the columns of correlation are in different orders; to match them "
            "by name, pass the marginals as a mapping"
        )
