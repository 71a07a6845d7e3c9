"""What the doubles of a column do not show: signs such as %, and the digits of long integers."""

import array
import re
import unicodedata

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import quoted

EXACT_INTEGERS = 2**53  # doubles hold every integer up to here

_SIGN = re.compile(r"[%$\N{EURO SIGN}\N{POUND SIGN}\N{YEN SIGN}]")
_INTEGER = re.compile(r"""[\s="']*([+-]?\d[\d\s,']*?)["\s]*""", re.ASCII)


class Numerals:
    """Records the numbers of one column that have a unit sign, or are too long for a double."""

    def __init__(self) -> None:
        self._signs: dict[str, str] = {}  # the first cell with each of %, $ and the like
        self._n_percent = 0
        self._long = array.array("d")  # pairs: a long integer's double, and its rounding error

    def see(self, value: float, cell: str) -> None:
        """Take a `cell` that was read as `value`."""
        if sign := _SIGN.search(cell if cell.isascii() else unicodedata.normalize("NFKC", cell)):
            self._signs.setdefault(sign[0], cell.strip())
            self._n_percent += sign[0] == "%"
        elif EXACT_INTEGERS <= abs(value) < np.inf and (found := _INTEGER.fullmatch(cell)):
            self._long.extend((value, int(re.sub(r"[\s,']", "", found[1])) - int(value)))

    def see_integers(self, integers: Array) -> None:
        """Take a whole column of a typed file, and record the first two that share a double."""
        if integers.dtype.kind in "iuO":
            is_long = (integers >= EXACT_INTEGERS) | (integers <= -EXACT_INTEGERS)
            long = np.unique(integers[is_long])
            doubles = long.astype(np.float64)
            for k in np.flatnonzero(doubles[1:] == doubles[:-1])[:1]:
                for integer in long[k : k + 2]:
                    self.see(doubles[k], f"{integer:f}" if long.dtype == object else str(integer))

    def refuse_merged(self, name: str) -> None:
        """Raise `ValueError` if two integers became one double."""
        pairs = np.unique(np.frombuffer(self._long, np.complex128))
        for k in np.flatnonzero(pairs.real[1:] == pairs.real[:-1])[:1]:
            first, second = (int(pair.real) + int(pair.imag) for pair in pairs[k : k + 2])
            raise ValueError(
                f"{first} and {second} in column {name} are too long to differ as doubles; "
                "subtract a constant from them, or leave them out with the columns option"
            )

    def note_mixed(self, name: str, n_numbers: int, notes: list[str]) -> None:
        """Add a note if the column's `n_numbers` numbers may be in different units."""
        cells = list(map(quoted, self._signs.values()))
        if 0 < self._n_percent < n_numbers:
            notes.append(
                f"column {name} has numbers with and without %; only those with it, such as "
                f"{quoted(self._signs['%'])}, were divided by 100"
            )
        elif len(cells) > 1:
            notes.append(f"column {name} has {cells[0]} and {cells[1]}; their signs were ignored")
