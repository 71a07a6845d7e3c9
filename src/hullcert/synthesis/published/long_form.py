"""Sorts the columns of a table in long form into variables, counts and others."""

import re
from collections.abc import Hashable, Sequence

_COUNT = re.compile(r"(?i)counts?|len|freq|frequency|obs_value|observation")
_SHARE = re.compile(r"(?i)shares?|proportion|prob|probability|percent|percentage|pct|%")
# Names that counts may have, but also a variable, such as the size of a household.
_AMBIGUOUS = re.compile(r"(?i)0|n|size|number|value|estimate|weight|people|persons|population|pop")


def names_amount(name: str) -> bool:
    return any(own.fullmatch(name) for own in (_COUNT, _SHARE, _AMBIGUOUS))


def are_distinct(columns: Sequence[Sequence[Hashable]]) -> bool:
    """Whether these columns tell all the lines apart."""
    return bool(columns) and len(set(zip(*columns, strict=True))) == len(columns[0])


def amount_column(
    names: Sequence[str], columns: Sequence[Sequence[Hashable]], numeric: Sequence[int]
) -> int | None:
    """Which of the `numeric` columns has the counts, if a name says so."""
    counts, shares, ambiguous = (
        [k for k in numeric if own.fullmatch(names[k])] for own in (_COUNT, _SHARE, _AMBIGUOUS)
    )
    spare = [k for k in ambiguous[::-1] if k == numeric[-1] or are_distinct(columns[:k])]
    return next(iter(counts + spare + shares + [k for k in ambiguous if names[k] == "n"]), None)


def label_columns(
    names: Sequence[str], columns: Sequence[Sequence[Hashable]], amount: int
) -> tuple[list[int], list[int]]:
    """The columns that are variables, and the rest, such as percentages or margins of error."""
    others = [k for k in range(len(names)) if k != amount]
    plain = [k for k in others if not (_COUNT.fullmatch(names[k]) or _SHARE.fullmatch(names[k]))]
    tries = [k for k in plain if k < amount], plain
    kept = next((own for own in tries if are_distinct([columns[k] for k in own])), others)
    return kept, [k for k in others if k not in kept]
