"""Variables that no column holds, but that are fitted so that rules can compute columns."""

import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from hullcert.core import Array
from hullcert.joint.rules import rounded
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.synthesis.parts import Block

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclasses.dataclass(frozen=True)
class Gap:
    """How far one column is above another."""

    low: int
    high: int
    decimals: int | None

    @property
    def type(self) -> ColumnType:
        return ColumnType("number", "float64")

    def derive(self, block: Block) -> Entries:
        low, high = block[self.low], block[self.high]
        present = low.present & high.present
        return Entries(
            rounded(np.where(present, high.values - low.values, 0), self.decimals), present
        )


@dataclasses.dataclass(frozen=True)
class Combination:
    """Which values some columns have together, as a place among the hashes `keys`."""

    columns: Sequence[int]
    keys: Array

    @classmethod
    def of(cls, block: Block, columns: Sequence[int]) -> Self:
        return cls(columns, np.unique(row_hashes(block, columns)))

    @property
    def type(self) -> ColumnType:
        return ColumnType("label", "str", tuple(f"combination {k}" for k in range(len(self.keys))))

    def derive(self, block: Block) -> Entries:
        """A combination that is not among the keys is a gap."""
        hashes = row_hashes(block, self.columns)
        places = np.searchsorted(self.keys[1:], hashes, "right")
        return Entries(places, self.keys[places] == hashes)


def row_hashes(block: Block, columns: Sequence[int]) -> Array:
    hashes = np.zeros(len(block[0].present), np.uint64)
    for k in columns:
        bits = np.where(block[k].present, block[k].values + 0.0, np.nan).view(np.uint64)
        hashes = (hashes ^ bits ^ (bits >> np.uint64(32))) * _MIXER
        hashes ^= hashes >> np.uint64(29)
    return hashes
