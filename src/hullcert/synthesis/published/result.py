"""What `fit_tables` returns."""

import dataclasses
from collections.abc import Hashable
from typing import Any, NamedTuple

from hullcert.core import Array, Fields, Frozen, Result, Verification
from hullcert.joint import JointDistribution
from hullcert.joint.source import DrawSource, require_solved
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.synthesis.verify.published import check_tables


class Published(NamedTuple):
    """A table of these `columns`, whose shares are `values` over `total`. NaN is unknown."""

    columns: tuple[int, ...]
    values: Array
    total: float


class Record(NamedTuple):
    """What was read from the tables and the prior, which the checker takes as given.

    Each column in a table has its `labels` there. `entries` has every column's distinct entries,
    and `places` has the label of each, or -1. `rows` has the prior's rows among those entries, by
    column, of which only the `usable` ones may have weight.
    """

    keys: tuple[Hashable, ...]
    types: tuple[ColumnType, ...]
    tables: list[Published]
    labels: dict[int, tuple[Any, ...]]
    entries: list[Entries]
    places: dict[int, Array]
    rows: list[Array] | None
    usable: Array | None


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class TablesCertificate(Frozen):
    """A proof that no distribution has some tables.

    Give each of `cells` its price. A person lies in one cell of each table, and is worth the sum
    of those prices, which is never above `most`. So neither is the average over any population.
    Yet the tables' shares put that average higher.

    Attributes
    ----------
    cells : tuple of (int, tuple)
        Each has a table's position in the result's ``tables``, and a label of each variable.
    prices : ndarray of int
        One for each of `cells`.
    most : int
        The most that one person can be worth.
    bound : float
        Every distribution misses one of `cells` by at least this. It is the excess of the tables'
        average over `most`, divided by the sum of the prices' sizes.
    scope : {"all", "prior"}
        Whether that holds for any combination of labels, or only for the prior's rows.

    See Also
    --------
    fit_tables : Finds one.
    """

    cells: tuple[tuple[int, tuple[Any, ...]], ...]
    prices: Array
    most: int
    bound: float
    scope: str


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TablesResult(Result, DrawSource):
    """A joint distribution with some published tables, or a proof that there is none.

    `verify` proves `error`, the certificate, and that the distribution is the prior's rows with
    `weights`. It does not prove that the entropy is the greatest, or the error the least.

    Attributes
    ----------
    distribution : JointDistribution
        When not ``SOLVED``, the closest that was found. Its matched sample is a population whose
        own tables are as near to the distribution's as whole people allow.
    error : float
        No known cell of a table has a probability further than this from its share.
    tables : tuple of tuple
        Each table's variables, in the order given. Printed totals that were fitted come last.
    weights : ndarray or None
        With a prior, a weight for each of its rows. They sum to 1.
    certificate : TablesCertificate or None
        The proof, when the status is ``INFEASIBLE``.
    notes : tuple of str
        What was assumed of labels and totals.
    status : Status
        ``SOLVED`` exactly when ``error <= tol``.
    message : str
        What was found. When the tables conflict, it names the cells.
    iterations : int
        The steps of all stages.
    method : {"listing", "counts"}
        Whether every combination or row of the prior was weighted, or a population from a search.
    precision : str
        "double".
    tol : float
        The largest error that was allowed.

    See Also
    --------
    fit_tables : Returns this.
    """

    error: float
    distribution: JointDistribution
    tables: tuple[tuple[Hashable, ...], ...]
    weights: Array | None
    certificate: TablesCertificate | None
    notes: tuple[str, ...]
    _input: Record

    _headline = ("error",)

    def _source(self, method: str) -> JointDistribution:
        require_solved(self, "fit", method)
        return self.distribution

    def _check(self) -> Verification:
        return check_tables(Fields(self), self._input)
