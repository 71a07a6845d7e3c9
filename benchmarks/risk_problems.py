"""Totals whose bounds are published, for the tests and the benchmarks."""

from scipy import stats

from hullcert import Marginal

PARETO = stats.lomax(2)
# The least and the greatest value at risk at 0.99 of so many copies, in closed form.
PARETO_BOUNDS = {8: (9, 141.6663), 56: (45.8182, 1053.955), 648: (530.1818, 12301.996)}
TWELVE = [
    0.0651,
    0.0977,
    0.122,
    0.1705,
    0.3046,
    0.4402,
    0.4952,
    0.6075,
    0.6842,
    0.8084,
    0.9489,
    0.9656,
]


def operational_risks():
    """Moscadelli's eight lines of business, six of them with no mean."""
    shapes = 1.19, 1.17, 1.01, 1.39, 1.23, 1.22, 0.85, 0.98
    scales = 774, 254, 233, 412, 107, 243, 314, 124
    return [stats.genpareto(c, scale=scale) for c, scale in zip(shapes, scales, strict=True)]


def events(probabilities):
    return [Marginal([0, 1], [1 - p, p]) for p in probabilities]
