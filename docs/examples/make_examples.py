"""Writes the sample files of this folder, and the README's picture. All the data is synthetic.

Run it from anywhere: python docs/examples/make_examples.py
"""

from pathlib import Path

import networkx as nx
import numpy as np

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


def write_table(name, columns, style):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(HERE / name, rows, fmt=style, delimiter=",", header=",".join(columns), comments="")


def write_matrix():
    (HERE / "matrix.csv").write_text(",claims,calls\nclaims,1,0.4\ncalls,0.4,1\n")


def write_graph():
    graph = nx.petersen_graph()
    lines = ["c The Petersen graph", f"p edge {len(graph)} {graph.number_of_edges()}"]
    lines += [f"e {u + 1} {v + 1}" for u, v in graph.edges]
    (HERE / "petersen.col").write_text("\n".join(lines) + "\n")


def draw_picture():
    from matplotlib import pyplot

    from hullcert import plot
    from hullcert.calibration import Marginal, calibrate
    from hullcert.enclosing import enclosing_ellipsoid
    from hullcert.io import read_table

    counts, points = read_table(HERE / "counts.csv"), read_table(HERE / "points.csv")
    marginals = list(map(Marginal.from_data, counts.values.T, counts.columns))
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
    plot.correlations(calibrate(marginals, np.corrcoef(counts.values.T)), ax=left)
    plot.ellipsoid(enclosing_ellipsoid(points), points, ax=right)
    figure.savefig(HERE.parent / "images" / "overview.png", dpi=100)


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    write_counts(generator)
    write_points(generator)
    write_matrix()
    write_graph()
    draw_picture()
