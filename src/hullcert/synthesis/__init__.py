"""Joint distributions that imitate a table, from its tables of groups."""

from hullcert.synthesis.result import ImitationResult

__all__ = ["ImitationResult"]
