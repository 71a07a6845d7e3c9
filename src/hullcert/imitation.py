"""`imitate`, which stands above the solver and the readers because it also takes a file."""

import os
from collections.abc import Hashable, Iterable
from typing import Literal

from hullcert.core import Budget, Progress, Seed, check_choice, check_positive, solver_rng
from hullcert.marginals.columns import Columns, TableLike
from hullcert.synthesis import ImitationResult
from hullcert.synthesis.solve import imitate_table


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
