"""What an imitation claims, against counts made by pandas; and that its checker can say no."""

import dataclasses
import itertools
import json
import pickle
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hullcert import JointDistribution, Marginal, Status, imitate
from hullcert.core import count_cores
from hullcert.joint import storage

POLICIES = Path(__file__).resolve().parents[2] / "docs" / "examples" / "policies.csv"


def labels(n=600, d=5, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 1)) + rng.normal(size=(n, d))
    return pd.DataFrame(np.array([*"cab"])[np.digitize(z, [-1, 0.5])], columns=[*"vwxyz"][:d])


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(POLICIES)


@pytest.fixture(scope="module")
def fit(table):
    return imitate(table)


@pytest.mark.parametrize("tol", [None, 1e-3, 1e-8])
def test_the_error_is_that_of_the_crosstabs(tol):
    table = labels()
    fit = imitate(table, tol=tol)
    assert (fit.status, fit.tol) == (Status.SOLVED, tol or 0.5 / 600**0.5)
    assert set(itertools.combinations(table, 2)) <= set(fit.tables)
    gaps = [
        np.abs(
            fit.distribution.pairwise_pmf(k, l) - pd.crosstab(table[a], table[b], normalize=True)
        )
        for (k, a), (l, b) in itertools.combinations(enumerate(table), 2)
    ]
    assert max(gap.max(axis=None) for gap in gaps) <= fit.verify().error <= fit.error <= fit.tol
    if all(len(names) == 2 for names in fit.tables):
        assert max(gap.max(axis=None) for gap in gaps) == pytest.approx(fit.error, abs=1e-9)


def test_every_table_has_the_counts_that_pandas_finds(fit, table):
    draws, record = fit.sample_frame(200_000, rng=0), fit._input
    for counted in record.tables:
        for rows, allowed in ((table, 0), (draws, fit.error + 0.004)):
            codes = []
            for k, groups in zip(counted.columns, counted.groups, strict=True):
                known = np.sort(
                    table.iloc[:, k].dropna().unique().to_numpy()
                    if table.dtypes.iloc[k] == "str"
                    else table.iloc[:, k].dropna().unique()
                )
                codes.append(groups[pd.Index(known).get_indexer(rows.iloc[:, k])])
            found = np.zeros(counted.cells.shape)
            np.add.at(found, tuple(codes), 1)
            assert np.abs(found / len(rows) - counted.cells / len(table)).max() <= allowed


def test_marginals_and_correlations_are_those_of_the_draws(fit, table):
    distribution, draws = fit.distribution, pd.DataFrame(fit.sample(300_000, rng=0))
    assert distribution.marginals[1] == Marginal.from_data(table.age)
    assert distribution.missing == pytest.approx(table.isna().mean().to_numpy())
    known = ~np.isnan(distribution.correlation)
    assert known[1, 2]
    assert not known[1, 11]
    assert distribution.correlation[known] == pytest.approx(
        draws.corr().to_numpy()[known], abs=0.015
    )
    assert distribution.pairwise_pmf(2, 3).sum() == pytest.approx(table.income.notna().mean())
    with pytest.raises(ValueError, match="a rule computes variable total"):
        distribution.pairwise_pmf(1, -1)
    with pytest.raises(ValueError, match="not a count"):
        distribution.sample_events(5)


def test_a_matched_sample_is_stratified_and_keeps_the_rules(fit, table):
    draws = fit.sample_frame(len(table), rng=0, matched=True)
    for name in ("age", "town", "start", "premium"):
        assert sorted(draws[name]) == sorted(table[name])
    assert (draws.tenure.value_counts() - table.tenure.value_counts()).abs().max() <= 10
    assert draws.loan.notna().equals(draws.tenure == "mortgage")


def changed(fit, **changes):
    return dataclasses.replace(fit, distribution=dataclasses.replace(fit.distribution, **changes))


def with_item(items, k, **changes):
    return (*items[:k], dataclasses.replace(items[k], **changes), *items[k + 1 :])


def with_column(fit, k, change):
    cells = np.array(fit.distribution.cells)
    cells[:, k] = change(cells[:, k])
    return changed(fit, cells=cells)


def swapped_tenure(fit):
    """Two cells of one weight trade their tenure, which changes no marginal and hardly a table."""
    weights, tenure = fit.distribution.weights, fit.distribution.cells[:, 3]
    is_mortgage = tenure == tenure[fit.distribution.cells[:, 4].argmin()]
    first, second = np.flatnonzero(is_mortgage)[0], np.flatnonzero(~is_mortgage)[0]
    cells, share = fit.distribution.cells, 1e-9
    extra = cells[[first, second]]
    extra[:, 3] = extra[::-1, 3].copy()
    lighter = weights - share * np.isin(np.arange(len(weights)), [first, second])
    return changed(fit, cells=np.vstack([cells, extra]), weights=np.append(lighter, [share] * 2))


def tilted(fit):
    weights = fit.distribution.weights * (1 + 1e-3 * fit.distribution.cells[:, 1])
    return changed(fit, weights=weights / weights.sum())


def other_age(fit, change):
    own = fit.distribution.marginals
    return changed(fit, marginals=(own[0], change(own[1]), *own[2:]))


FORGERIES = {
    "further off than error": lambda fit: dataclasses.replace(fit, error=fit.error * 0.99),
    "error is above tol": lambda fit: dataclasses.replace(fit, tol=fit.error / 2),
    "tables are not": lambda fit: dataclasses.replace(fit, tables=(*fit.tables, ("age", "total"))),
    "rules are not": lambda fit: dataclasses.replace(fit, rules=(*fit.rules, "age > income")),
    "share of a table": lambda fit: with_column(fit, 1, lambda own: own[::-1] * 0 + np.sort(own)),
    "breaks a rule": swapped_tenure,
    "do not end with the levels": tilted,
    "do not sum to 1": lambda fit: changed(fit, weights=fit.distribution.weights / 2),
    "marginal is not the table's": lambda fit: other_age(
        fit, lambda m: Marginal(m.values + 1, m.probabilities)
    ),
    "share of gaps": lambda fit: changed(
        fit, fields=with_item(fit.distribution.fields, 1, missing=1e-15)
    ),
    "another type": lambda fit: changed(fit, fields=fit.distribution.fields[::-1]),
    "other rules": lambda fit: changed(fit, rules=fit.distribution.rules[:-1]),
    "malformed": lambda fit: with_column(fit, 1, np.negative),
}


@pytest.mark.parametrize("reason", FORGERIES)
def test_a_forgery_is_rejected(fit, reason):
    assert changed(fit).verify().ok
    verification = FORGERIES[reason](fit).verify()
    assert not verification.ok
    assert reason in verification.reason or reason == "share of a table"


def test_labels_cannot_be_reordered(fit):
    order = fit.distribution.fields[7].order
    forged = changed(fit, fields=with_item(fit.distribution.fields, 7, order=order[::-1].copy()))
    assert not forged.verify().ok


def test_the_proved_error_is_a_fraction_just_below_the_stated_one(fit):
    assert isinstance(fit.verify().error, Fraction)
    assert 0 < fit.error - fit.verify().error < 1e-9
    assert pickle.loads(pickle.dumps(fit)).verify().ok


def test_a_seed_repeats_and_another_differs(fit, table):
    assert imitate(table, rng=0).to_dict() == fit.to_dict() != imitate(table, rng=1).to_dict()


def test_the_number_of_cores_does_not_change_the_answer(fit, table, monkeypatch):
    other = {0, 1} if count_cores() == 1 else {0}
    monkeypatch.setattr("os.sched_getaffinity", lambda _: other, raising=False)
    assert imitate(table).to_dict() == fit.to_dict()


def test_an_unfinished_search_says_so_and_keeps_its_marginals(table):
    fit = imitate(table, max_iter=1)
    assert (fit.status, fit.verify().ok) == (Status.LIMIT_REACHED, True)
    with pytest.raises(ValueError, match=r"max_iter=1.*\.distribution\.sample_frame"):
        fit.sample_frame(5)
    draws = fit.distribution.sample_frame(50_000, rng=0)
    assert draws.loan.notna().mean() == pytest.approx(table.loan.notna().mean(), abs=0.01)
    is_claimed = any("tenure" in rule for rule in fit.rules)
    assert is_claimed == draws.loan.notna().equals(draws.tenure == "mortgage")


def test_time_that_runs_short_at_the_start_leaves_a_sound_answer():
    fit = imitate(labels(), tol=1e-15, time_limit=0.5, progress=lambda *_: time.sleep(0.03))
    assert (fit.status, fit.verify().ok) == (Status.LIMIT_REACHED, True)


def test_a_tol_out_of_reach_stalls():
    fit = imitate(labels(d=3), tol=1e-15)
    assert (fit.status, fit.verify().ok) == (Status.STALLED, True)
    accepted = float(fit.message.split("tol=")[1].split()[0])
    assert imitate(labels(d=3), tol=accepted).error < 1e-6


def test_of_too_many_pairs_the_strongest_are_fitted():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(500, 60)))
    table[29] = table[3] ** 2 + rng.normal(0, 0.3, 500)
    fit = imitate(table, time_limit=0.5)
    assert (3, 29) in fit.tables
    assert "the 1,770 pairs of columns are too many" in fit.notes[-1]
    assert fit.verify().ok


@pytest.mark.parametrize(
    "damage",
    [
        lambda own: own["rules"][0].update(inputs=[99]),
        lambda own: own["rules"][0].update(rule="exec"),
        lambda own: own["fields"][7].update(order=[0, 0, 1, 2, 3, 4]),
        lambda own: own["fields"][1].update(missing=2),
        lambda own: own["fields"][3]["type"].update(labels=[["eval", "1"]]),
        lambda own: own["cells"].update(shape=[3, 3]),
        lambda own: own["cells"].update(base64="AAAA"),
        lambda own: own["weights"].update(dtype="O"),
        lambda own: own["keys"].pop(),
    ],
)
def test_an_unsound_file_is_refused(fit, damage, tmp_path):
    content = json.loads(json.dumps(fit.distribution.to_dict()))
    damage(content)
    (tmp_path / "fit.json").write_bytes(storage.encode(content))
    with pytest.raises(ValueError, match="holds no valid distribution"):
        JointDistribution.load(tmp_path / "fit.json")
