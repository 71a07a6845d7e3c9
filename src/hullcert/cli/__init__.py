"""The ``hullcert`` command."""

from hullcert.cli.program import main

__all__ = ["main"]
