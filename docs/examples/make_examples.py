"""Writes the sample files of this folder. All the data is synthetic.

Run it from anywhere: python docs/examples/make_examples.py
"""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent


def write_counts(rng):
    """A year of 500 insurance customers, whose hidden traits tie their counts together."""
    risk, loyalty = rng.gamma(2, 0.5, (2, 500))
    counts = {
        "claims": rng.poisson(0.8 * risk),
        "calls": rng.poisson(2.5 * risk + 0.5),
        "logins": rng.poisson(risk + 5 * loyalty),
        "policies": 1 + rng.binomial(3, loyalty / (1 + loyalty)),
        "lapsed": rng.binomial(1, np.exp(-2 * loyalty)),
    }
    write_table("counts.csv", counts, "%d")


def write_points(rng):
    """Two overlapping clusters in the plane."""
    wide = rng.multivariate_normal([0, 0], [[4, 1.6], [1.6, 1]], 200)
    tight = rng.multivariate_normal([1, 2.2], [[0.6, -0.1], [-0.1, 0.2]], 60)
    write_table("points.csv", dict(zip("xy", np.vstack([wide, tight]).T, strict=True)), "%.2f")


def write_customers(rng):
    """600 customers, in the mix of types that a real table has."""
    age = rng.integers(19, 80, 600)
    income = np.exp(rng.normal(10.2 + 0.45 * np.sin((age - 19) / 22), 0.4))
    comfort = np.log(income) + rng.normal(0, 0.35, 600)
    columns = {
        "age": age,
        "income": income.round(-1).astype(int),
        "cover": np.array(["basic", "plus", "full"])[np.digitize(comfort, [10.35, 10.9])],
        "owner": rng.random(600) < 1 / (1 + np.exp(-(age - 42) / 12 - (comfort - 10.5))),
        "claims": rng.poisson(rng.gamma(2, 0.9 * np.exp(-(age - 19) / 35))),
    }
    write_table("customers.csv", {name: x.astype(str) for name, x in columns.items()}, "%s")


def write_policies(rng):
    """Insurance policies, as an office would export them: with keys, labels, dates and gaps."""
    n = 1200
    towns = {"Ashby": "north", "Keld": "north", "Lydd": "south", "Rye": "south", "Looe": "west"}
    town = rng.choice(list(towns), n, p=[0.3, 0.15, 0.2, 0.25, 0.1])
    region, age = np.array([towns[name] for name in town]), rng.integers(20, 81, n)
    income = np.exp(rng.normal(10.9 - ((age - 50) / 32) ** 2 + 0.2 * (region == "south"), 0.25))
    tenure = np.array(["rent", "mortgage", "own"])[
        np.digitize(age + rng.normal(0, 12, n), [34, 60])
    ]
    loan = (income * rng.gamma(9, 0.3, n)).round(-3).astype(int)
    start = np.datetime64("2022-01-01") + rng.integers(1096, size=n)
    premium, tax = (income / 160 * rng.lognormal(0, 0.2, n)).round(2), rng.gamma(20, 2, n).round(2)
    columns = {
        "policy": np.array(
            [f"P{number}" for number in rng.choice(90_000, n, replace=False) + 10_000]
        ),
        "age": age,
        "income": np.where(rng.random(n) < 0.08, "", income.round(-2).astype(int).astype(str)),
        "tenure": tenure,
        "loan": np.where(tenure == "mortgage", loan.astype(str), ""),
        "start": start,
        "end": start + np.where(rng.random(n) < 0.7, 365, rng.integers(20, 365, n)),
        "town": town,
        "region": region,
        "premium": premium,
        "fee": tax,
        "total": (premium + tax).round(2),
    }
    write_table("policies.csv", {name: x.astype(str) for name, x in columns.items()}, "%s")


def write_table(name, columns, style):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(HERE / name, rows, fmt=style, delimiter=",", header=",".join(columns), comments="")


def write_town(rng):
    """Three tables of a town's 2,000 adults, a fourth that cannot be theirs, and a small survey."""
    age = rng.choice(3, 2000, p=[0.3, 0.45, 0.25])
    odds = np.array([[0.6, 0.4, 0], [0.9, 0.02, 0.08], [0.1, 0, 0.9]]).cumsum(axis=1)
    work = (rng.random((2000, 1)) > odds[age, :2]).sum(axis=1)
    people = pd.DataFrame(
        {
            "age": np.array(["18-34", "35-64", "65+"])[age],
            "sex": np.where(rng.random(2000) < 0.48 + 0.04 * age, "f", "m"),
            "work": np.array(["employed", "student", "retired"])[work],
            "car": np.where(rng.random(2000) < np.array([0.8, 0.2, 0.55])[work], "yes", "no"),
            "trips": rng.poisson(np.array([3.5, 3, 1.5])[work]),
        }
    )
    people.value_counts(["age", "sex"]).sort_index().to_csv(HERE / "age_sex.csv")
    for down, across in [("age", "work"), ("work", "car")]:
        table = pd.crosstab(people[down], people[across], margins=across == "car")
        table.to_csv(HERE / f"{down}_{across}.csv", index_label=f"{down}\\{across}")
    people[:150].to_csv(HERE / "survey.csv", index=False)
    table = pd.crosstab(people["age"], people["car"])
    table.iloc[1:] += (table.iloc[2, 0] - 20) * np.array([[1, -1], [-1, 1]])
    table.to_csv(HERE / "age_car.csv", index_label="age\\car")


def write_matrix():
    (HERE / "matrix.csv").write_text(",claims,calls\nclaims,1,0.4\ncalls,0.4,1\n")


def write_graph():
    graph = nx.petersen_graph()
    lines = ["c The Petersen graph", f"p edge {len(graph)} {graph.number_of_edges()}"]
    lines += [f"e {u + 1} {v + 1}" for u, v in graph.edges]
    (HERE / "petersen.col").write_text("\n".join(lines) + "\n")


def write_candidates():
    """Settings for curing a coating. The hottest and longest would scorch it."""
    lines = ["temperature,minutes,hardener"]
    for temperature in (140, 150, 160, 170, 180):
        for minutes in (10, 20, 30):
            if temperature + minutes <= 195:
                lines += [f"{temperature},{minutes},{name}" for name in ("amine", "amide", "thiol")]
    (HERE / "candidates.csv").write_text("\n".join(lines) + "\n")


def write_files():
    generator = np.random.default_rng(1)
    write_counts(generator)
    write_points(generator)
    write_customers(generator)
    write_policies(generator)
    write_town(np.random.default_rng(2))
    write_matrix()
    write_graph()
    write_candidates()


if __name__ == "__main__":
    write_files()
