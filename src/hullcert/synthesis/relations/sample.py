"""The rows on which relations are looked for, and what they must show."""

import functools
import math

import numpy as np

from hullcert.core import Array
from hullcert.joint.rules import level_of
from hullcert.marginals.column_types import INFINITE, Entries
from hullcert.synthesis.parts import Block, by_column
from hullcert.synthesis.relations.hidden import row_hashes
from hullcert.synthesis.tallies import Tally

_SURPRISE = 9.0  # in nats: the chance of one false relation in a table is about exp(-9)
_MOST_DECIMALS = 9
_LOOKED_AT = 2000  # values, for a column's decimals


class Sample:
    """Some or all of the rows of `block`, whose columns have these `tallies`."""

    def __init__(self, block: Block, tallies: list[Tally]) -> None:
        self.block, self.tallies, self.size = block, tallies, len(block[0].present)
        self.varying = [k for k, tally in enumerate(tallies) if tally.varies]
        self.numeric = [k for k in self.varying if _is_numeric(tallies[k])]
        self.decimals = functools.cache(self._decimals)

    @property
    def evidence(self) -> float:
        """How unlikely a relation must be by chance, in nats, given how many pairs are tried."""
        return _SURPRISE + 2 * math.log(max(len(self.varying), 1))

    @functools.cached_property
    def levels(self) -> Array:
        """Each row's level, by column."""
        pairs = zip(self.block, self.tallies, strict=True)
        return np.array(
            by_column(lambda own: level_of(own[0], own[1].values), pairs, self.size), np.int32
        )

    @functools.cached_property
    def n_distinct(self) -> int:
        """The number of distinct rows."""
        return len(np.unique(row_hashes(self.block, self.varying)))

    def _decimals(self, k: int) -> int | None:
        """The decimals to which the column is rounded, or None."""
        values = self.tallies[k].values
        if values.dtype.kind == "i" or not (values % 1).any():
            return 0 if np.abs(values).max() < 2**63 else None
        is_single = (
            (values.astype(np.float32) == values).all() if np.abs(values).max() < 1e38 else False
        )
        rounding = 2.0**-23 if is_single else 2.0**-48
        for decimals in range(1, _MOST_DECIMALS + 1):
            for own in (values[:: 1 + len(values) // _LOOKED_AT], values):
                scaled = own * 10.0**decimals
                if (
                    np.abs(scaled - np.rint(scaled)) > np.minimum(rounding * np.abs(scaled), 0.01)
                ).any():
                    break
            else:
                return decimals
        return None


def kept(column: Entries, tally: Tally, levels: Array) -> Array:
    """The rows whose value is one of the tally's own, as it is unless that was thinned."""
    return np.asarray(~column.present | (tally.values.take(levels, mode="clip") == column.values))


def _is_numeric(tally: Tally) -> bool:
    ends = np.abs(tally.values[[0, -1]].astype(np.float64)) if len(tally.values) > 1 else [INFINITE]
    return tally.type.labels is None and max(ends) < 1e100
