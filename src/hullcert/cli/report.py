"""What the command prints: notes, a summary or JSON, and the exit status that goes with them."""

import decimal
import json
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from hullcert.core import Result, Status, Verification

SOLVED, UNFINISHED, BAD_INPUT = 0, 1, 2

_OPTION = re.compile(r"\bthe (decimal|encoding|format|header) option\b")


def tell(message: str) -> None:
    """Print one line on standard error, with a reader's options named as flags."""
    line = _OPTION.sub(r"--\1", message).replace("with --header", "with --header or --no-header")
    print(f"hullcert: {_printable(line)}", file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    """Print what a reader left out or assumed."""
    for note in notes:
        tell(f"note: {note}")


def exit_status(result: Result, verification: Verification) -> int:
    """0 only for an answer that is both solved and verified."""
    return SOLVED if result.status is Status.SOLVED and verification.ok else UNFINISHED


def print_summary(
    result: Result,
    verification: Verification,
    facts: Mapping[str, str],
    stream: TextIO | None = None,
) -> None:
    """Print the status, the `facts` of one solver, and what the checker found."""
    verified = "yes, in exact arithmetic" if verification.ok else f"NO: {verification.reason}"
    lines = {
        "status": f"{result.status.value.replace('_', ' ')}. {result.message}",
        **facts,
        "method": f"{result.method} in {result.precision}, {result.iterations:,} iterations",
        "verified": verified + (f". {verification.note}" if verification.note else ""),
    }
    for name, text in lines.items():
        print(f"{name:<12} {_printable(text)}", file=stream)


def print_json(
    result: Result, verification: Verification, notes: Iterable[str], **extra: Any
) -> None:
    """Print the result's ``to_dict()``, with ``verified``, ``notes`` and `extra`, on one line."""
    if not verification.ok:
        tell(f"the answer failed verification: {verification.reason}")
    fields = {**result.to_dict(), **extra, "verified": verification.ok, "notes": list(notes)}
    print(json.dumps(fields, allow_nan=False))


def at_most(bound: float, digits: int = 10) -> str:
    """An upper bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_CEILING)


def at_least(bound: float, digits: int = 10) -> str:
    """A lower bound in a few digits, rounded so that it is still one."""
    return _rounded(bound, digits, decimal.ROUND_FLOOR)


def _rounded(number: float, digits: int, rounding: str) -> str:
    short = decimal.Context(digits, rounding).create_decimal_from_float(float(number))
    return f"{float(short):.{digits}g}"


def _printable(text: str) -> str:
    """`text` on one line, and without codes from a file that a terminal would obey."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
