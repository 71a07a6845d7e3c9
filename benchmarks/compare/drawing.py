"""From laws and correlations to draws, against OpenTURNS and probabilit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, seeded, timed

SHAPES = {"gamma": (1, 10), "lognorm": (0.2, 0.8), "poisson": (0.3, 3)}


class Problem(NamedTuple):
    laws: list[tuple[str, float]]  # a name in scipy.stats, and its one parameter
    target: np.ndarray
    measure: str
    n: int


def make_problem(families, d, measure, n, seed=0):
    """Each law has its own shape, and each pair its own target."""
    rng = np.random.default_rng(seed)
    laws = [(name, rng.uniform(*SHAPES[name])) for name in (families * d)[:d]]
    loadings = np.column_stack([rng.uniform(0.4, 0.7, d), rng.uniform(-0.4, 0.4, d)])
    target = loadings @ loadings.T
    np.fill_diagonal(target, 1)
    return Problem(laws, target, measure, n)


def ours(problem, tol, matched=False):
    """The fit is to its default 1e-9, whatever the goal."""
    from scipy import stats

    from hullcert import calibrate

    def fit_and_draw():
        laws = [getattr(stats, name)(shape) for name, shape in problem.laws]
        fit = calibrate(laws, problem.target, measure=problem.measure)
        return fit, fit.sample(problem.n, rng=0, matched=matched)

    (fit, draws), seconds = timed(fit_and_draw)
    return Answer(draws, seconds, fit)


def by_openturns(problem, tol):
    """It fits a copula to rank correlations only, so Pearson's are taken for the normals' own."""
    import openturns as ot

    makers = {
        "gamma": lambda shape: ot.Gamma(shape, 1.0),
        "lognorm": lambda shape: ot.LogNormal(0.0, shape),
        "poisson": ot.Poisson,
    }

    def fit_and_draw():
        latent = ot.CorrelationMatrix(problem.target)
        if problem.measure == "spearman":
            latent = ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(latent)
        laws = [makers[name](shape) for name, shape in problem.laws]
        return ot.JointDistribution(laws, ot.NormalCopula(latent)).getSample(problem.n)

    ot.RandomGenerator.SetSeed(0)
    draws, seconds = timed(fit_and_draw)
    return Answer(np.array(draws), seconds)


def by_probabilit(problem, tol, method=None):
    """Iman and Conover's method meets ranks, given the correlation of their normal scores.

    For Pearson's, probabilit goes on to swap values, until its root mean square error is `tol`.
    """
    from probabilit.correlation import Composite, ImanConover
    from probabilit.modeling import Distribution, NoOp

    if problem.measure == "spearman":
        target, correlator = 2 * np.sin(np.pi / 6 * problem.target), ImanConover()
        np.fill_diagonal(target, 1)
    else:
        target, correlator = problem.target, Composite(iterations=0, tol=tol, random_state=0)

    def fit_and_draw():
        nodes = [Distribution(name, shape) for name, shape in problem.laws]
        model = NoOp(*nodes).correlate(*nodes, corr_mat=target)
        model.sample(problem.n, random_state=0, method=method, correlator=correlator)
        return nodes

    nodes, seconds = timed(fit_and_draw)
    return Answer(np.column_stack([node.samples_ for node in nodes]), seconds)


_SLACKS = (0.35, 0.2, 0.1)  # a root mean square is a fraction of the largest error


def _draws(name, families, d, measure, n, quick=False):
    """The goal is five standard errors of a correlation, as the draws are independent."""
    peers = Entrant("OpenTURNS", by_openturns), Entrant("probabilit", by_probabilit, slacks=_SLACKS)
    make = partial(make_problem, families, d, measure, n)
    return Case(f"{n:,} draws of {name}", make, 5 / n**0.5, Entrant("hullcert", ours), peers, quick)


def _matched(d, n, goal, measure="pearson", quick=False):
    make = partial(make_problem, ["gamma", "lognorm"], d, measure, n)
    name = f"{n:,} rows of {d} laws, {measure.title()}'s to {goal:g}"
    own = Entrant("hullcert", partial(ours, matched=True))
    peer = Entrant("probabilit", partial(by_probabilit, method="lhs"), slacks=_SLACKS)
    return Case(name, make, goal, own, (peer,), quick)


_ERROR = "the largest error of the sample in a correlation or in a distribution function"

CONTESTS = (
    Contest(
        "draws",
        "Fitting and drawing: `calibrate` and `sample`",
        _ERROR,
        measures.sample_error,
        (
            seeded(_draws("3 laws", ["gamma", "lognorm"], 3, "spearman", 1000, quick=True), 5),
            _draws("25 gamma laws", ["gamma"], 25, "spearman", 10**5),
            _draws("5 lognormal laws", ["lognorm"], 5, "spearman", 10**6),
            _draws("6 counts, Pearson's", ["poisson"], 6, "pearson", 10_000),
        ),
    ),
    Contest(
        "matched",
        "A sample with the target's own correlations: `sample(matched=True)`",
        _ERROR,
        measures.sample_error,
        (
            seeded(_matched(5, 1000, 1e-2, quick=True), 5),
            _matched(5, 1000, 1e-4),
            _matched(10, 10_000, 1e-3),
            _matched(25, 10_000, 2e-2, "spearman"),
        ),
    ),
)
