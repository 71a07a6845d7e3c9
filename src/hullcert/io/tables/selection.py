"""Finds the columns that are asked for, by name, position or range."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np

from hullcert.core.phrases import listed
from hullcert.io.cells import clean_name

_RANGE_MARKS = ("...", "\N{HORIZONTAL ELLIPSIS}")


def select_columns(names: Sequence[str], wanted: Iterable[str]) -> list[int]:
    """The positions of the `wanted` columns: names, numbers from 1, or ``"..."`` between two."""
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        raise TypeError(f"columns must be a list of names, not {wanted!r}")
    items = list(wanted)
    if not all(isinstance(item, str) for item in items):
        raise TypeError("columns must be strings: names, or positions such as '1' for the first")
    items = [clean_name(item) for item in items]
    is_range = [item in _RANGE_MARKS and item not in names for item in items]
    chosen: list[int] = []
    for k, item in enumerate(items):
        if not is_range[k]:
            chosen.append(_position(names, item))
            continue
        if k in (0, len(items) - 1) or is_range[k + 1]:
            raise ValueError("'...' must stand between two columns, as in A1,...,A5")
        end = _position(names, items[k + 1])
        if end < chosen[-1]:
            raise ValueError(f"column {items[k + 1]!r} comes before {items[k - 1]!r} in the file")
        chosen.extend(range(chosen[-1] + 1, end))
    if not chosen:
        raise ValueError("no column was chosen")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"column {names[int(np.bincount(chosen).argmax())]!r} was chosen twice")
    return chosen


def _position(names: Sequence[str], item: str) -> int:
    matches = [k for k, name in enumerate(names) if name == item]
    if len(matches) > 1:
        raise ValueError(
            f"columns {matches[0] + 1} and {matches[1] + 1} are both named {item!r}; "
            "choose one by its number"
        )
    if matches:
        return matches[0]
    if item.isdecimal() and len(item) < 10 and 1 <= int(item) <= len(names):
        return int(item) - 1
    # The # of a first name may have been taken for the mark of a comment, or the reverse.
    if names and item.lstrip("# ") == names[0].lstrip("# ") != "":
        return 0
    folded = {name.lower(): name for name in names}
    close = difflib.get_close_matches(item.lower(), folded, n=1)
    hint = f"did you mean {folded[close[0]]!r}?" if close else f"the columns are {listed(names)}"
    raise ValueError(f"there is no column {item!r}; {hint}")
