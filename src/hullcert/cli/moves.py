"""The correlations that moved from their targets, for the summary of hullcert calibrate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert.core import Array

SHOWN = 5
_NEGLIGIBLE = 100  # a move this many times smaller than the largest is not shown


def moves(wanted: Array, achieved: Array, names: Sequence[str], tol: float) -> list[dict[str, Any]]:
    """The pairs that differ from their targets by more than `tol`, the largest first."""
    rows, columns = np.triu_indices(len(achieved), 1)
    sizes = np.abs(achieved - wanted)[rows, columns]
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > tol)]
    return [
        {"pair": [names[k], names[l]], "target": wanted[k, l], "achieved": achieved[k, l]}
        for k, l in zip(rows[order], columns[order], strict=True)
    ]


def largest(moved: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The first few of `moved`, without those that are negligible beside the first."""
    return [move for move in moved[:SHOWN] if _size(move) > _size(moved[0]) / _NEGLIGIBLE]


def describe(moved: list[dict[str, Any]]) -> str:
    """Such as 'a and b from 0.900 to 0.812', in enough digits to show each move."""

    def one(move: dict[str, Any]) -> str:
        digits, names = max(3, 1 - math.floor(math.log10(_size(move)))), " and ".join(move["pair"])
        return f"{names} from {move['target']:.{digits}f} to {move['achieved']:.{digits}f}"

    return "; ".join(map(one, moved))


def _size(move: dict[str, Any]) -> float:
    return float(abs(move["achieved"] - move["target"]))
