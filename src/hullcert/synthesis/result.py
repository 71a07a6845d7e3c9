"""What `imitate` returns."""

import dataclasses
from collections.abc import Hashable
from typing import NamedTuple

from hullcert.core import Array, Fields, Result, Verification
from hullcert.joint import JointDistribution
from hullcert.joint.rules import Rule
from hullcert.joint.source import DrawSource, require_solved
from hullcert.marginals.column_types import ColumnType
from hullcert.synthesis.verify.imitation import check_imitation


class Counted(NamedTuple):
    """A table of these `columns`. `groups` has, for each, the group of each of its levels."""

    columns: tuple[int, ...]
    groups: tuple[Array, ...]
    cells: Array


class Record(NamedTuple):
    """What was read from the table, which the checker takes as given. It has no row of it.

    `tallies` has the values and the counts of each fitted column. The cells of `tables` are
    counts, and those of `exclusions` are masks. `lines` word the `rules` and the exclusions.
    """

    keys: tuple[Hashable, ...]
    tallies: dict[int, tuple[Array, Array]]
    tables: list[Counted]
    exclusions: list[Counted]
    lines: tuple[str, ...]
    rules: tuple[Rule, ...]
    types: tuple[ColumnType, ...]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ImitationResult(Result, DrawSource):
    """A joint distribution that imitates a table.

    `verify` proves the marginals of the fitted columns, `error`, and that no cell holds a pair
    that `rules` excludes. Its note names the computed columns, of which it proves none of these.

    Attributes
    ----------
    distribution : JointDistribution
        When not ``SOLVED``, the last that was reached. Its marginals are exact in every case.
    error : float
        No cell of `tables` has a probability further than this from its share of the table's rows.
    tables : tuple of tuple
        The sets of columns whose joint shares are fitted and proved, with their values in groups.
    rules : tuple of str
        One line for each exact relation that every draw keeps.
    notes : tuple of str
        What was done to each unusual column, and what was left undone.
    status : Status
        ``SOLVED`` exactly when ``error <= tol``.
    message : str
        What was found. When it is not solved, why.
    iterations : int
        How many times a variable was redrawn in all the rows.
    method, precision : str
        "counts" and "double".
    tol : float
        The largest error that was allowed.

    See Also
    --------
    imitate : Returns this.
    """

    error: float
    distribution: JointDistribution
    tables: tuple[tuple[Hashable, ...], ...]
    rules: tuple[str, ...]
    notes: tuple[str, ...]
    _input: Record

    _headline = ("error",)

    def _source(self, method: str) -> JointDistribution:
        require_solved(self, "imitation", method)
        return self.distribution

    def _check(self) -> Verification:
        return check_imitation(Fields(self), self._input)
