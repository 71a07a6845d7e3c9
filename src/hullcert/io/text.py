"""Phrases for notes and messages."""

from collections.abc import Sequence


def shorten(text: str) -> str:
    """A piece of a file as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as '1 row' or '2,436 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    """`names` with commas between them, and without the middle of a long list."""
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(name if len(name) <= 40 else name[:37] + "..." for name in shown)
