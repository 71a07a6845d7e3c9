"""Imitating half of a table, against SDV and sequential trees. The other half is the judge."""

import importlib.util
from functools import partial

from compare.contest import Answer, Case, Contest, Entrant, NoDataError, public_file, timed

GOAL = 0.7  # loose, so that noise in the AUC does not shut out a faster peer


def _halves(table):
    import fidelity

    if not importlib.util.find_spec("sklearn"):
        raise NoDataError("the classifier that judges needs `pip install scikit-learn`")
    return fidelity.split(table)


def made_up(rows):
    from long_tables import mixed_table

    # The classifier takes neither dates nor hundreds of labels.
    return _halves(mixed_table(2 * rows).drop(columns=["c2", "start", "end", "id"]))


def public_table(name):
    import pandas as pd

    return _halves(pd.read_csv(public_file("uci", f"{name}.csv.gz")))


def detection(halves, draws):
    import fidelity

    return fidelity.detection(draws, *halves)


def ours(halves, tol):
    from hullcert import imitate

    fit, fitting = timed(imitate, halves[0])
    draws, drawing = timed(fit.sample_frame, len(halves[0]), rng=0)
    return Answer(draws, fitting + drawing, fit)


def by_trees(halves, tol):
    import fidelity

    return Answer(*timed(fidelity.sequential_trees, halves[0]))


def by_sdv(halves, tol):
    import fidelity

    return Answer(*fidelity.sdv_copula(halves[0]), megabytes=None)


_ENTRANTS = (
    Entrant("hullcert", ours),
    (Entrant("SDV", by_sdv, needs_warm_up=False), Entrant("sequential trees", by_trees)),
)

CONTESTS = (
    Contest(
        "imitation",
        "Imitating a table: `imitate` and `sample_frame`",
        "the AUC of a classifier that tells draws from rows that the fit never saw; 0.5 is best",
        detection,
        (
            Case("1,000 made-up rows", partial(made_up, 1000), GOAL, *_ENTRANTS, quick=True),
            *(
                Case(f"half of {name}", partial(public_table, name), GOAL, *_ENTRANTS)
                for name in ("shoppers", "magic", "default", "adult")
            ),
        ),
    ),
)
