"""Bounds in a few digits."""

import decimal


def at_most(bound: float, digits: int = 10) -> str:
    """An upper bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_CEILING)


def at_least(bound: float, digits: int = 10) -> str:
    """A lower bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_FLOOR)


def _rounded(number: float, digits: int, rounding: str) -> str:
    short = decimal.Context(digits, rounding).create_decimal_from_float(float(number))
    return f"{float(short):.{digits}g}"
