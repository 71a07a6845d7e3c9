"""Phrases for notes and messages."""

from hullcert.core.digits import listed as listed


def shorten(text: str) -> str:
    """A piece of a file as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
