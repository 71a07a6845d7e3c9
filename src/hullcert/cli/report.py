"""What the command prints: notes, a summary or JSON, and the exit status that goes with them."""

import json
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

from hullcert.cli.terminal import SOLVED, UNFINISHED, printable, tell
from hullcert.core import Result, Status, Verification
from hullcert.core.phrases import counted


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
    verified = (
        f"yes; {verification.note}"
        if verification.note
        else "yes, in exact arithmetic or under rigorous error bounds"
    )
    steps = counted(result.iterations, "iteration")
    lines = {
        "status": f"{result.status.value.replace('_', ' ')}. {result.message}",
        **facts,
        "method": f"{result.method} in {result.precision}, {steps}",
        "verified": verified if verification.ok else f"NO: {verification.reason}",
    }
    for name, text in lines.items():
        pieces = textwrap.wrap(printable(text), 87, break_long_words=False, break_on_hyphens=False)
        print(f"{name:<12}", f"\n{'':13}".join(pieces), file=stream)


def print_json(
    result: Result, verification: Verification, notes: Iterable[str], **extra: Any
) -> None:
    """Print the result's ``to_dict()``, with the verdict, `notes` and `extra`, on one line."""
    if not verification.ok:
        tell(f"the answer failed verification: {verification.reason}")
    checked = {"verified": verification.ok, "verification_note": verification.note}
    fields = {**result.to_dict(), **extra, **checked, "notes": list(notes)}
    print(json.dumps(fields, allow_nan=False))


def simplest_between(lower: float, upper: float) -> str:
    """The midpoint of two bounds, in as few digits as keep it between them."""
    roundings = (float(f"{(lower + upper) / 2:.{digits}g}") for digits in range(1, 18))
    shortest = next((number for number in roundings if lower <= number <= upper), upper)
    return repr(shortest).removesuffix(".0")
