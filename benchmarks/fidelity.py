"""How like a table its imitation is, as judged by rows that the fit never saw.

Run as a script, this imitates a CSV file with SDV, which needs an environment of its own.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

_NEIGHBOURS_OF = 3000  # draws


class Scores(NamedTuple):
    """`detection` is the AUC of a classifier that tells draws from unseen rows, so 0.5 is best.

    `lost` is the AUC by which a model of the last column is worse for learning from the draws.
    `nearness` is the share of draws that are nearer to a seen row than to an unseen one.
    """

    detection: float
    lost: float
    nearness: float


def split(table, seed=0):
    """Two random halves."""
    order, half = np.random.default_rng(seed).permutation(len(table)), len(table) // 2
    return [table.iloc[own].reset_index(drop=True) for own in (order[:half], order[-half:])]


def detection(draws, seen, unseen):
    draws, _, unseen, labelled = _coded(draws, seen, unseen)
    both, order = np.vstack([draws, unseen]), np.random.default_rng(0).permutation(2 * len(draws))
    held, used = np.split(order, [len(order) // 3])
    return _auc(
        (both[used], used < len(draws)),
        (both[held], held < len(draws)),
        categorical_features=labelled,
        learning_rate=0.2,
        early_stopping=False,
    )


def scores(draws, seen, unseen):
    detected = detection(draws, seen, unseen)
    draws, seen, unseen, labelled = _coded(draws, seen, unseen)
    values, counts = np.unique(unseen[:, -1], return_counts=True)
    tasks = [(own[:, :-1], own[:, -1] == values[counts.argmax()]) for own in (seen, draws, unseen)]
    skill = [_auc(task, tasks[2], categorical_features=labelled[:-1]) for task in tasks[:2]]
    return Scores(detected, skill[0] - skill[1], _nearness(draws, seen, unseen, labelled))


def sequential_trees(table):
    """Each column from a row in the same leaf of a tree on the earlier ones (Reiter 2005)."""
    from sklearn import tree

    labelled = [not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    rows, rng = np.nan_to_num(_as_numbers(table, labelled), nan=-1e9), np.random.default_rng(0)
    donors = np.empty(rows.shape, int)
    donors[:, 0] = rng.choice(len(rows), len(rows))
    for k in range(1, rows.shape[1]):
        kind = tree.DecisionTreeClassifier if labelled[k] else tree.DecisionTreeRegressor
        model = kind(min_samples_leaf=5, random_state=0).fit(rows[:, :k], rows[:, k])
        leaves, drawn = model.apply(rows[:, :k]), rows[donors[:, :k], range(k)]
        order, wanted = np.argsort(leaves), model.apply(drawn)
        ends = [leaves[order].searchsorted(wanted, side) for side in ("left", "right")]
        donors[:, k] = order[rng.integers(*ends)]
    return pd.DataFrame(
        {name: table[name].array.take(own) for name, own in zip(table, donors.T, strict=True)}
    )


def sdv_copula(table):
    """The draws of SDV's Gaussian copula and its seconds, from the Python `HULLCERT_SDV` names."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "table.csv"), index=False)
        python = os.environ.get("HULLCERT_SDV") or sys.executable
        seconds = subprocess.check_output([python, __file__, path], text=True)
        return pd.read_csv(path), float(seconds.split()[-1])


def _coded(draws, seen, unseen):
    """The three as numbers, and which columns hold labels."""
    labelled = [not pd.api.types.is_numeric_dtype(kind) for kind in seen.dtypes]
    known = pd.concat([seen, unseen])
    # Labels that the table lacks count as gaps, as the classifier takes only so many.
    own = [
        draws[k].where(draws[k].isin(known[k]) | (not x))
        for k, x in zip(seen, labelled, strict=True)
    ]
    stacked = _as_numbers(pd.concat([pd.concat(own, axis=1), known]), labelled)
    return *np.split(stacked, 3), labelled


def _as_numbers(table, labelled):
    columns = [
        table[name].astype(str).fillna("").factorize(sort=True)[0] if is_label else table[name]
        for name, is_label in zip(table, labelled, strict=True)
    ]
    return np.array(columns, float).T


def _auc(training, test, **settings):
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import roc_auc_score

    model = HistGradientBoostingClassifier(random_state=0, **settings).fit(*training)
    return roc_auc_score(test[1], model.decision_function(test[0]))


def _nearness(draws, seen, unseen, labelled):
    """Numbers are scaled to [0, 1], with gaps at -1, and two labels are 1 / sqrt(2) apart."""
    from sklearn.metrics import pairwise_distances_argmin_min

    def points(rows):
        for k, is_label in enumerate(labelled):
            if is_label:
                yield np.equal.outer(rows[:, k], np.unique(seen[:, k])) / 2
            else:
                low, high = np.nanmin(seen[:, k]), np.nanmax(seen[:, k])
                yield np.nan_to_num((rows[:, [k]] - low) / (high - low or 1), nan=-1)

    first, *halves = (np.hstack([*points(own)]) for own in (draws[:_NEIGHBOURS_OF], seen, unseen))
    to_seen, to_unseen = (pairwise_distances_argmin_min(first, own)[1].round(6) for own in halves)
    return (1 + np.sign(to_unseen - to_seen).mean()) / 2


def _run_sdv(table):
    from sdv.metadata import Metadata
    from sdv.single_table import GaussianCopulaSynthesizer

    data, start = {"table": table}, time.perf_counter()
    synthesizer = GaussianCopulaSynthesizer(Metadata.detect_from_dataframes(data))
    synthesizer.fit(data)
    return synthesizer.sample(len(table))["table"], time.perf_counter() - start


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "We strongly recommend saving the metadata")
    rows = pd.read_csv(sys.argv[1])
    _run_sdv(rows.iloc[:100, :3])  # so that no loading of code is timed
    imitation, seconds = _run_sdv(rows)
    imitation.to_csv(sys.argv[1], index=False)
    print(seconds)
