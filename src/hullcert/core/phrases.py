"""Phrases for messages: bounds in a few digits, counts with their nouns, lists and quotations."""

import decimal
from collections.abc import Sequence


def at_most(bound: float, digits: int = 10) -> str:
    """An upper bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_CEILING)


def at_least(bound: float, digits: int = 10) -> str:
    """A lower bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_FLOOR)


def _rounded(number: float, digits: int, rounding: str) -> str:
    short = decimal.Context(digits, rounding).create_decimal_from_float(float(number))
    return f"{float(short):.{digits}g}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as '1 row' or '2,436 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    """`names` with commas between them, and without the middle of a long list."""
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(map(_cut, shown))


def quoted(text: str) -> str:
    """`text` in quotation marks, without the end of a long one."""
    return repr(_cut(text))


def _cut(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."
