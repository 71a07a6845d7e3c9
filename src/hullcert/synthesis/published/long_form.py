"""Tells the columns of a table that has a line for each combination: labels, counts and others."""

import re
from collections.abc import Hashable, Sequence

_COUNT = re.compile(r"(?i)counts?|len|freq|frequency|obs_value|observation")
_SHARE = re.compile(r"(?i)shares?|proportion|prob|probability|percent|percentage|pct|%")
# A variable may have such a name too, as the size of a household does.
_EITHER = re.compile(r"(?i)0|n|size|number|value|estimate|weight|people|persons|population|pop")


def names_amount(name: str) -> bool:
    return any(own.fullmatch(name) for own in (_COUNT, _SHARE, _EITHER))


def are_distinct(columns: Sequence[Sequence[Hashable]]) -> bool:
    """Whether these columns tell all the lines apart."""
    return bool(columns) and len(set(zip(*columns, strict=True))) == len(columns[0])


def amount_column(
    names: Sequence[str], columns: Sequence[Sequence[Hashable]], numeric: Sequence[int]
) -> int | None:
    """Which of the `numeric` columns has the counts, if a name says so."""
    counts, shares, either = (
        [k for k in numeric if own.fullmatch(names[k])] for own in (_COUNT, _SHARE, _EITHER)
    )
    spare = [k for k in either[::-1] if k == numeric[-1] or are_distinct(columns[:k])]
    return next(iter(counts + spare + shares + [k for k in either if names[k] == "n"]), None)


def label_columns(
    names: Sequence[str], columns: Sequence[Sequence[Hashable]], amount: int
) -> tuple[list[int], list[int]]:
    """The variables, and the rest: percentages, margins of error or flags beside the counts."""
    others = [k for k in range(len(names)) if k != amount]
    plain = [k for k in others if not (_COUNT.fullmatch(names[k]) or _SHARE.fullmatch(names[k]))]
    tries = [k for k in plain if k < amount], plain
    kept = next((own for own in tries if are_distinct([columns[k] for k in own])), others)
    return kept, [k for k in others if k not in kept]
