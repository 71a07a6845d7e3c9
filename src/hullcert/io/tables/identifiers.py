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
# Sorted measurements that so often step by 1 would also tie.
_UNIT_STEPS = 19
_UNIT_SHARE = 0.4


def is_identifier(
    name: str, values: Array, others: Sequence[str], is_first: bool, notes: list[str]
) -> bool:
    """Whether a column labels the rows. `others` name the rest; `is_first` of those not dropped."""
    is_key, is_counter = _KEY_NAME.fullmatch(name), _COUNTER_NAME.fullmatch(name)
    if not (others and (is_first or is_key or is_counter)):
        return False
    known = values[np.isfinite(values)]
    if (known != np.round(known)).any():
        return False
    steps, ranked = np.diff(known), np.diff(np.sort(known))
    counts_rows = len(known) > 2 and known[0] in (0, 1) and (steps == 1).all()
    if is_key:
        counts_groups = np.isin(ranked, (0, 1)).all() and (steps >= 0).all()
        if ranked.all() or counts_groups:
            return True
    elif is_counter and (counts_rows or (is_first and len(known) > 2 and (ranked == 1).all())):
        return True
    folded = set(map(str.lower, others))
    is_coordinate = name.lower() == "x" and "y" in folded and "x" not in folded
    if is_first and len(others) > 1 and not is_coordinate and (steps > 0).all():
        is_long = (steps == 1).sum() >= max(_UNIT_STEPS, _UNIT_SHARE * len(steps))
        if is_long or (counts_rows and name == "X"):  # R's name for row numbers that it read
            return True
    if is_key or (is_counter and is_first and len(steps) >= _UNIT_STEPS and ranked.all()):
        raise ValueError(
            f"column {name} is named like an identifier, but does not count the rows; "
            "list the columns to use with the columns option"
        )
    if is_first and counts_rows and len(known) >= 5:
        notes.append(f"column {name} counts the rows, but was kept as data")
    elif is_counter and is_first and len(known) > 2 and ranked.all():
        notes.append(f"column {name} does not count the rows, so it was kept as data")
    return False
