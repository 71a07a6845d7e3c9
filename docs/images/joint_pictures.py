"""The pictures in the guides to joint distributions."""

import numpy as np
import pandas as pd
from matplotlib import dates, pyplot
from panels import EXAMPLES, panels

import hullcert
from hullcert import plot
from hullcert.io import read_table
from hullcert.plot.colours import BLUE, GREY, ORANGE, PALE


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
        pd.read_csv(EXAMPLES / "age_sex.csv", index_col=[0, 1])["count"],
        guide.age_work.stack(),
        pd.read_csv(EXAMPLES / "work_car.csv", index_col=0).iloc[:-1, :-1].stack(),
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
    counts, points = read_table(EXAMPLES / "counts.csv"), read_table(EXAMPLES / "points.csv")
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
