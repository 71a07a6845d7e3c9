"""`imitate` and `fit_tables`, which stand above the solver and the readers as they take files."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from hullcert.core import Budget, Progress, Seed, check_choice, check_positive, solver_rng
from hullcert.marginals.columns import Columns, TableLike
from hullcert.synthesis import ImitationResult
from hullcert.synthesis.published.given import Given, read_given
from hullcert.synthesis.published.reading import read_prior
from hullcert.synthesis.published.result import TablesResult
from hullcert.synthesis.published.solve import fit_given
from hullcert.synthesis.solve import imitate_table

if TYPE_CHECKING:
    import pandas as pd

PublishedTable: TypeAlias = "pd.Series | TableLike | Given | str | os.PathLike[str]"


def imitate(
    table: TableLike | str | os.PathLike[str],
    *,
    ids: Iterable[Hashable] | None = None,
    tol: float | None = None,
    method: Literal["auto", "counts"] = "auto",
    precision: Literal["auto", "double"] = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> ImitationResult:
    """Find a joint distribution that imitates a table, taken as it comes.

    Each column keeps its own values and their shares. Each pair of columns keeps its table of
    groups, and so do the triples that pairs alone would miss. Exact relations are found, and kept
    in every draw. The draws are not anonymous, and this is no differential privacy.

    Parameters
    ----------
    table : table or path
        A pandas, polars, Arrow or Dask frame; a 2-D array; or a file of text, Excel or Parquet. It
        may hold numbers, booleans, labels, dates, times, durations and gaps.
    ids : list of column names, optional
        Columns that identify rows, besides those that their content shows to. Their values are
        dropped, and draws get new keys. With an empty list, none is looked for.
    tol : float, optional
        The largest error in the probability of a cell of a table. By default it is
        ``0.5 / sqrt(rows)``, the standard error of a share in the table itself.
    method : {"auto", "counts"}, default "auto"
        There is one, the search over counts.
    precision : {"auto", "double"}, default "auto"
        That of the weights. Counts are integers.
    max_iter : int, optional
        The most times that a variable is redrawn in all the search's rows.
    time_limit : float, optional
        In seconds. The table is read and counted once whatever the limit.
    rng : int or numpy.random.Generator, optional
        Seeds the search. By default a call repeats.
    progress : bool or callable, default False
        A bar on standard error, or a function of the iteration, the gap and the seconds so far.

    Returns
    -------
    ImitationResult
        Its ``sample_frame`` draws rows with the table's columns, dtypes and gaps.

    Raises
    ------
    ValueError
        If the table has no rows or no columns, or `ids` names a column that it lacks.
    TypeError
        If `table` is no table, or a column holds lists or other things that are no single values.

    See Also
    --------
    calibrate : A distribution with given marginals and correlations, without a table.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"home": ["own", "let"] * 50, "rent": [None, 700, None, 900] * 25})
    >>> fit = imitate(table)
    >>> fit.verify().ok, len(fit.rules)
    (True, 1)
    >>> draws = fit.sample_frame(1000, rng=0)
    >>> draws["rent"].isna().equals(draws["home"] == "own")
    True
    """
    tol = None if tol is None else check_positive("tol", tol)
    check_choice("method", method, ("auto", "counts"))
    check_choice("precision", precision, ("auto", "double"))
    if ids is not None and not isinstance(ids, Iterable):
        raise TypeError(f"ids must be a list of column names, not {ids!r}")
    named = [ids] if isinstance(ids, str) else None if ids is None else list(ids)
    generator, notes = solver_rng(rng), list[str]()
    with Budget(max_iter, time_limit, progress) as budget:
        given: TableLike | Columns
        if isinstance(table, str | os.PathLike):
            from hullcert.io.tables.whole import read_whole

            given, notes = read_whole(table)
        else:
            given = table
        return imitate_table(given, named, tol, budget, generator, notes)


def fit_tables(
    tables: "Iterable[PublishedTable] | Mapping[str, PublishedTable]",
    prior: "PublishedTable | Columns | None" = None,
    *,
    prior_weights: Hashable | ArrayLike | None = None,
    tol: float = 1e-9,
    method: Literal["auto", "listing", "counts"] = "auto",
    precision: Literal["auto", "double"] = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> TablesResult:
    """Find a joint distribution that has some published tables, or prove that none does.

    It is the one of greatest entropy, or with a prior, the nearest reweighting of its rows in
    relative entropy. Beyond two million cells it is a weighted population that is near that.

    Parameters
    ----------
    tables : list or mapping of tables
        Each is a Series whose index levels are named for the variables; a frame whose index and
        columns are; a frame with a column for each variable and one called "count"; or a file.
        It holds counts or shares, and may have printed totals. A combination that is not listed
        is zero, and NaN is unknown. Messages use a mapping's keys.
    prior : table or path, optional
        Rows to reweight, with a column for each variable and any others. It may also be a Series
        or a crosstab of counts.
    prior_weights : column name or array_like, optional
        The weights that the prior's rows start from. By default they are equal.
    tol : float, default 1e-9
        The largest error in the probability of a cell. For shares that were rounded to two
        places, it is 0.005.
    method : {"auto", "listing", "counts"}, default "auto"
        "listing" weights every combination of labels that no table has empty, or every row of the
        prior. "counts" weights a population from the search of `imitate`, and takes no prior.
    precision : {"auto", "double"}, default "auto"
        That of the weights.
    max_iter : int, optional
        The most steps, over all stages.
    time_limit : float, optional
        In seconds. The tables are read and the cells listed whatever the limit.
    rng : int or numpy.random.Generator, optional
        Seeds the search. By default a call repeats.
    progress : bool or callable, default False
        A bar on standard error, or a function of the iteration, the gap and the seconds so far.

    Returns
    -------
    TablesResult
        Its ``sample_frame(n, matched=True)`` is a whole population. If the tables conflict, it is
        ``INFEASIBLE``, with a certificate and the closest distribution.

    Raises
    ------
    ValueError
        If a table lacks the names of its variables, lists a combination twice, or has a negative
        entry; if nothing shows the total of one with unknown cells; or if the prior lacks a
        variable.
    TypeError
        If a table is none of those forms, or holds text.

    See Also
    --------
    imitate : A distribution like a table of rows.

    Examples
    --------
    >>> import pandas as pd
    >>> sex = pd.Series({"f": 6, "m": 4}).rename_axis("sex")
    >>> car = pd.Series({"no": 0.5, "yes": 0.5}).rename_axis("car")
    >>> fit = fit_tables([sex, car])
    >>> people = fit.sample_frame(10, rng=0, matched=True)
    >>> pd.crosstab(people["sex"], people["car"]).to_numpy()
    array([[3, 3],
           [2, 2]])
    """
    tol = check_positive("tol", tol)
    check_choice("method", method, ("auto", "listing", "counts"))
    check_choice("precision", precision, ("auto", "double"))
    if prior is None and prior_weights is not None:
        raise ValueError("prior_weights needs a prior")
    if prior is not None and method == "counts":
        raise ValueError('method="counts" makes rows of its own, so it takes no prior')
    generator, notes = solver_rng(rng), list[str]()

    def from_file(path: str | os.PathLike[str]) -> Given:
        from hullcert.io.tables.published import read_published

        return read_published(path, notes)

    with Budget(max_iter, time_limit, progress) as budget:
        given = budget.wait_for(read_given, tables, from_file, notes)
        if isinstance(prior, str | os.PathLike):
            from hullcert.io.tables.whole import read_whole

            prior, own = read_whole(prior)
            notes += own
        rows = None
        if prior is not None:
            rows = budget.wait_for(read_prior, prior, prior_weights, given, notes)
        return fit_given(given, rows, tol, method, budget, generator, notes)
