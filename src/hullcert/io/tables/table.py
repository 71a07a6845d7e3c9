"""What a reader of tables returns."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from hullcert.core import Array, Frozen
from hullcert.core.phrases import counted, listed


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Table(Frozen):
    """Numbers read from a file. A solver takes it as it takes an array, and keeps its names.

    Attributes
    ----------
    values : ndarray, shape (n, d)
        Doubles, read-only. They are finite, except where a correlation is unknown.
    columns : tuple of str
        A column that the file does not name is V1, V2, ... by its position in the file.
    lines : ndarray, shape (n,)
        The line that each row came from, or its row in a sheet or an array, counted from 1.
    notes : tuple of str
        Everything that was left out or assumed.
    labels : dict of str to tuple of str
        For each column that was text, what its values 0, 1, 2, ... stand for.
    dropped : int
        How many rows were left out for missing values.
    flattened : tuple of str
        The columns that are constant only because those rows were left out.
    """

    values: Array
    columns: tuple[str, ...]
    lines: Array
    notes: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    dropped: int = 0
    flattened: tuple[str, ...] = ()

    def __array__(
        self, dtype: "np.typing.DTypeLike | None" = None, copy: bool | None = None
    ) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"Table({counted(len(self.values), 'row')} of {listed(self.columns)})"


def fill_names(names: Sequence[str] | None, width: int) -> list[str]:
    """`names`, with V1, V2, ... for those that are absent."""
    return [name or f"V{k + 1}" for k, name in enumerate(names or [""] * width)]
