"""Tells columns that label the rows from those that hold data. A name alone never decides."""

import re
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array

_KEY_NAME = re.compile(
    r"(?i:(.*[\W_])?id|id[\W_].*|date|timestamp|unnamed: 0(\.\d+)?|row[\W_]?names?)|.*[a-z]I[dD]"
)
_COUNTER_NAME = re.compile(
    r"(?i:#|index|idx|row|no\.?|nr\.?|number|obs|case|sample|site|subject|participant|respondent"
    r"|patient|record|key|\.\.\.1)"
)
_R_NAME = re.compile(r"X(\.\d+)?")  # read.csv's name for an unnamed column of row numbers
_MANY_ROWS = 20  # with fewer rows, values that count up or never repeat may be measurements
_RUNS_PER_KEY = 1.1  # the rows of a key are nearly always adjacent
_UNIT_STEP_SHARE = 0.4  # sorted measurements with this share of steps of 1 would also have ties


def is_identifier(
    name: str, values: Array, others: Sequence[str], position: int | None, notes: list[str]
) -> bool:
    """Whether a column labels the rows, and so is not data.

    `others` are the names of the other columns. `position` is given only if all the columns before
    this one are identifiers.
    """
    is_key, is_counter = _KEY_NAME.fullmatch(name), _COUNTER_NAME.fullmatch(name)
    if not (others and (position is not None or is_key or is_counter)):
        return False
    known = values[np.isfinite(values)]
    if (known != np.round(known)).any():
        return False
    steps = np.diff(known)
    counts_rows = len(known) > 2 and known[0] in (0, 1) and (steps == 1).all()
    if is_counter and counts_rows:
        return True
    if is_key:
        counts = np.unique(known, return_counts=True)[1]
        is_balanced = len(set(counts)) == 1
        if 1 + np.count_nonzero(steps) <= _RUNS_PER_KEY * len(counts) or not len(known):
            return True
        if is_balanced and len(counts) >= _MANY_ROWS:  # the subjects of a panel, wave by wave
            return True
        if is_balanced:
            notes.append(f"column {name} repeats a few values, so it was kept as data")
            return False
    folded = set(map(str.lower, others))
    is_coordinate = name.lower() == "x" and "y" in folded and "x" not in folded
    if position is not None and len(others) > 1 and not is_coordinate and (steps > 0).all():
        is_long = (steps == 1).sum() >= max(_MANY_ROWS - 1, _UNIT_STEP_SHARE * len(steps))
        if (is_long and position == 0) or (counts_rows and _R_NAME.fullmatch(name)):
            return True
    gaps = np.diff(np.sort(known)) if is_counter and position == 0 else np.zeros(0)
    is_distinct = len(gaps) > 1 and gaps.all()
    if is_distinct and (gaps == 1).all():
        return True
    if is_key or (is_distinct and len(known) >= _MANY_ROWS):
        raise ValueError(
            f"column {name} is named like an identifier, but its values may be data; "
            "list the columns to use with the columns option"
        )
    if position is not None and counts_rows and len(known) >= 5:
        notes.append(f"column {name} counts the rows, but was kept as data")
    elif is_distinct:
        notes.append(f"column {name} does not count the rows, so it was kept as data")
    return False
