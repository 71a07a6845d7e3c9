"""Phrases for notes and messages."""

from collections.abc import Sequence


def shorten(text: str) -> str:
    """A piece of a file as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    """`names` with commas between them, and without the middle of a long list."""
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(name if len(name) <= 40 else name[:37] + "..." for name in shown)
