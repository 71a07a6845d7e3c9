"""Fitting every two-way table of some columns, against iterative proportional fitting."""

import contextlib
import io
import itertools
from functools import partial

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, public_file, seeded, timed


def two_way_tables(rows):
    """The number of each column's labels, and each pair's counts."""
    codes = [own.factorize(use_na_sentinel=False)[0] for _, own in rows.items()]
    shape, tables = [own.max() + 1 for own in codes], {}
    for k, l in itertools.combinations(range(len(shape)), 2):
        tables[k, l] = np.zeros((shape[k], shape[l]))
        np.add.at(tables[k, l], (codes[k], codes[l]), 1)
    return shape, tables


def factor_model(n_variables, seed=0):
    from published_tables import factor_rows

    return two_way_tables(factor_rows(n_variables, seed=seed))


def adult(count):
    import pandas as pd
    from published_tables import EIGHT

    return two_way_tables(pd.read_csv(public_file("uci", "adult.csv.gz"))[EIGHT[:count]])


def our_fit(problem, tol):
    import pandas as pd

    from hullcert import fit_tables

    tables = [
        pd.DataFrame(own).rename_axis(index=k, columns=l) for (k, l), own in problem[1].items()
    ]
    fit, seconds = timed(fit_tables, tables, tol=tol)
    found = fit.distribution
    cells = [own.values[bins] for own, bins in zip(found.marginals, found.cells.T, strict=True)]
    return Answer((np.array(cells), found.weights), seconds, fit)


def _as_cells(array):
    return np.array(array.nonzero()), array[array != 0]


def by_ipfn(problem, tol):
    """Its own tolerance is relative, in each cell."""
    from ipfn.ipfn import ipfn

    shape, tables = problem
    options = {"convergence_rate": tol, "max_iteration": 10**9, "rate_tolerance": 0}
    fitter = ipfn(np.ones(shape), [*tables.values()], [*map(list, tables)], **options)
    with np.errstate(all="ignore"), contextlib.redirect_stdout(io.StringIO()):
        array, seconds = timed(fitter.iteration)
    return Answer(_as_cells(array), seconds)


def by_humanleague(problem, tol):
    """It takes no tolerance."""
    import humanleague

    shape, tables = problem
    (array, _), seconds = timed(humanleague.ipf, np.ones(shape), [*tables], [*tables.values()])
    return Answer(_as_cells(array), seconds)


_ENTRANTS = (
    Entrant("hullcert", our_fit),
    (Entrant("ipfn", by_ipfn, slacks=(10, 1)), Entrant("humanleague", by_humanleague)),
)

CONTESTS = (
    Contest(
        "tables",
        "Published tables: `fit_tables`",
        "the largest error in a share of a table",
        measures.tables_error,
        (
            seeded(
                Case(
                    "6 tables of 4 variables, 81 cells",
                    partial(factor_model, 4),
                    1e-9,
                    *_ENTRANTS,
                    True,
                )
            ),
            Case(
                "45 tables of 10 variables, 59,049 cells",
                partial(factor_model, 10),
                1e-9,
                *_ENTRANTS,
            ),
            Case("10 tables of adult, 3,780 cells", partial(adult, 5), 1e-9, *_ENTRANTS),
            Case("28 tables of adult, 1.8 million cells", partial(adult, 8), 1e-5, *_ENTRANTS),
        ),
    ),
)
