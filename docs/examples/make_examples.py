"""Writes the sample files of this folder, and the manual's pictures. All the data is synthetic.

Run it from anywhere: python docs/examples/make_examples.py
To make only some pictures, name them: python docs/examples/make_examples.py risk families
"""

import contextlib
import doctest
import io
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import dates, pyplot
from PIL import Image

import hullcert
from hullcert import plot
from hullcert.io import read_table
from hullcert.plot.colours import BLUE, GREY, ORANGE, PALE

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


def run_guide(page, picture):
    """Run a guide's examples as far as this picture, and return the variables that they set."""
    text = (HERE.parent / page).read_text("utf-8").partition(f"](images/{picture}.png)")[0]
    text, variables = text.replace("\n```", "\n\n```"), {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(HERE, folder, dirs_exist_ok=True)  # some examples write files
        with contextlib.redirect_stdout(io.StringIO()):
            for example in doctest.DocTestParser().get_examples(text):
                exec(example.source, variables)
    return SimpleNamespace(**variables)


def save(figure, picture):
    """A palette makes the file about a third as large."""
    full = io.BytesIO()
    figure.savefig(full, dpi=100)
    pyplot.close(figure)
    image = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(HERE.parent / "images" / f"{picture}.png", optimize=True)


def panels(rows, columns, size, **options):
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", **options)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_imitation(guide):
    n = len(guide.policies)
    figure, axes = panels(2, 4, (10.4, 4.7), sharex="col", sharey="col")
    tables = {"Original rows": (guide.policies, ORANGE), "Draws": (guide.draws[:n], BLUE)}
    for row, (name, (table, colour)) in zip(axes, tables.items(), strict=True):
        tenures = ["rent", "mortgage", "own"]
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, n)
        points = [
            ("age", table["age"], "income (thousands)", table["income"] / 1000),
            ("age", table["age"], "", table["tenure"].map(tenures.index) + jitter),
            ("income (thousands)", table["income"] / 1000, "loan (thousands)", table["loan"] / 1e3),
            ("start", pd.to_datetime(table["start"]), "end", pd.to_datetime(table["end"])),
        ]
        for ax, (across, x, up, y) in zip(row, points, strict=True):
            ax.plot(x, y, ".", color=colour, markersize=4, markeredgewidth=0, alpha=0.6)
            ax.set(xlabel=across if name == "Draws" else "", ylabel=up)
        row[1].set_yticks(range(3), tenures, rotation=90, va="center")
        for axis in (row[3].xaxis, row[3].yaxis):
            axis.set_major_locator(dates.YearLocator())
            axis.set_major_formatter(dates.DateFormatter("%Y"))
        style = {"color": colour, "size": 14, "weight": "bold", "rotation": 90, "va": "center"}
        row[0].annotate(name, (-0.4, 0.5), xycoords="axes fraction", **style)
    titles = "A curve", "Labels", "Unequal spread", "Dates, with end > start"
    for ax, title in zip(axes[0], titles, strict=True):
        ax.set_title(title)
    return figure


def draw_grid(guide):
    return guide.grid[0, 0].figure


def draw_families(guide):
    figure, axes = panels(1, 4, (9.6, 2.6), sharex=True, sharey=True)
    for ax, family in zip(axes, ("gaussian", "blend", "cells", "extreme"), strict=True):
        fit = hullcert.calibrate(guide.laws, guide.target, family=family)
        draws = fit.distribution.sample_frame(20_000, rng=0)
        ax.semilogx(draws["loss"], draws["cost"], ".", color=BLUE, markersize=1, alpha=0.3)
        title = family if fit.error <= fit.tol else f"{family}, off by {fit.error:.1g}"
        ax.set(title=title, xlabel="loss")
    axes[0].set_ylabel("cost")
    return figure


def draw_ranges(guide):
    names = list(guide.marginals)
    first, second = np.triu_indices(len(names), 1)
    pairs = [f"{names[k]} and {names[l]}" for k, l in zip(first, second, strict=True)]
    low, high = guide.low[first, second], guide.high[first, second]
    figure, ax = panels(1, 1, (7, 2.6))
    ax.barh(pairs, 2, 0.6, -1, color=PALE, label="impossible")
    ax.barh(pairs, high - low, 0.6, low, color=BLUE, label="possible")
    ax.set(xlim=(-1, 1), xlabel="Pearson correlation")
    ax.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def draw_conditions(guide):
    figure, (left, right) = panels(1, 2, (9, 3.2))
    samples = {
        "all years": (guide.years, GREY),
        "given a fire loss of 900 or more": (guide.bad, BLUE),
    }
    for label, (draws, colour) in samples.items():
        few = draws[:3000]
        left.loglog(few["fire"], few["flood"], ".", color=colour, ms=3, mew=0, alpha=0.6)
        bins = np.linspace(0, 600, 41)
        right.hist(draws["flood"], bins, density=True, color=colour, alpha=0.6, label=label)
    left.set(xlabel="fire", ylabel="flood")
    right.set(xlabel="flood", ylabel="share of the years", yticks=[])
    right.legend(frameon=False)
    return figure


def draw_published(guide):
    given = [
        pd.read_csv(HERE / "age_sex.csv", index_col=[0, 1])["count"],
        guide.age_work.stack(),
        pd.read_csv(HERE / "work_car.csv", index_col=0).iloc[:-1, :-1].stack(),
        None,
    ]
    pairs = ["age", "sex"], ["age", "work"], ["work", "car"], ["age", "car"]
    figure, axes = panels(1, 4, (10.4, 3.1), sharex=True)
    for ax, pair, table in zip(axes, pairs, given, strict=True):
        counts = pd.crosstab(*(guide.people[name] for name in pair)).stack()
        labels = [", ".join(cell) for cell in counts.index]
        bars = ax.barh(labels, counts, color=BLUE)
        if table is not None:
            (dots,) = ax.plot([table[cell] for cell in counts.index], labels, "o", color=ORANGE)
        ax.set(title=" by ".join(pair) + "\n(not published)" * (table is None), xlabel="people")
        ax.invert_yaxis()
    labels = "the 2,000 people drawn", "the published counts"
    figure.legend([bars, dots], labels, loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_risk(guide):
    return plot.risk(guide.bounds, guide.fits, rng=0).figure


def draw_overview(_):
    counts, points = read_table(HERE / "counts.csv"), read_table(HERE / "points.csv")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
    plot.correlations(hullcert.calibrate(counts), ax=left)
    plot.ellipsoid(hullcert.enclosing_ellipsoid(points), points, ax=right)
    return figure


# Each picture, the guide whose example it shows, and the function that draws it.
PICTURES = {
    "draws": ("tutorial.md", draw_grid),
    "imitation": ("imitation.md", draw_imitation),
    "calibration": ("calibration.md", draw_grid),
    "families": ("calibration.md", draw_families),
    "ranges": ("marginals.md", draw_ranges),
    "conditions": ("drawing.md", draw_conditions),
    "published": ("published.md", draw_published),
    "risk": ("risk.md", draw_risk),
    "overview": (None, draw_overview),
}

if __name__ == "__main__":
    if not sys.argv[1:]:
        write_files()
    for picture in sys.argv[1:] or PICTURES:
        page, draw = PICTURES[picture]
        save(draw(page and run_guide(page, picture)), picture)
