"""Problems for `fit_tables`, and a measure of their answers in pandas alone."""

import itertools

import numpy as np
import pandas as pd

FIVE = ["workclass", "marital.status", "relationship", "race", "sex"]
EIGHT = [*FIVE, "education", "occupation", "income"]
AGES = ["16-24", "25-34", "35-44", "45-54", "55-64", "65-74"]
CLASSES = [1.1, 1.2, 2, 3, 4, 5, 6, 7, 8, 97]


def pair_tables(rows):
    pairs = itertools.combinations(rows.columns, 2)
    return [rows.value_counts(list(pair), dropna=False) for pair in pairs]


def factor_rows(n_variables, n_rows=50_000, seed=0):
    """Variables of three levels, cut from normals that share three factors."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n_rows, 3)) @ rng.normal(0, 0.6, (3, n_variables))
    scores += rng.normal(size=scores.shape)
    return pd.DataFrame(np.digitize(scores / scores.std(axis=0), [-0.6, 0.5])).add_prefix("v")


def census_wards(people_file, wards_file):
    """The sample, and each ward's three tables in the sample's own codes."""
    indexes = [
        pd.MultiIndex.from_product([[1, 2], AGES], names=["Sex", "ageband4"]),
        pd.Index([1, 2], name="Car"),
        pd.Index(CLASSES, name="NSSEC8"),
    ]
    wards = [
        list(map(pd.Series, np.split(counts, [12, 14]), indexes))
        for counts in pd.read_csv(wards_file).to_numpy()
    ]
    return pd.read_csv(people_file), wards


def people_off(population, tables):
    """The most by which a count differs from its table's share of the population."""
    misses = []
    for table in tables:
        counts = population.groupby(table.index.names, observed=True, dropna=False).size()
        counts.index = pd.MultiIndex.from_frame(counts.index.to_frame())
        table = table.set_axis(pd.MultiIndex.from_frame(table.index.to_frame()))
        misses.append(counts.sub(table / table.sum() * len(population), fill_value=0).abs().max())
    return max(misses)
