"""Both ends of a value at risk from marginals alone, against another rearrangement."""

from functools import partial

import numpy as np

from compare.contest import Answer, Case, Contest, Entrant, seeded, timed

LEVELS = (0.99, 0.95, 0.995, 0.9, 0.975)  # by seed


def paretos(d, seed=0):
    """The laws, the least and the greatest quantile of their sum in closed form, and its level."""
    from scipy import stats

    level = LEVELS[seed]
    root = (1 - level) ** 0.5
    least = max(1 / root - 1, d * (2 * (1 - root) / level - 1))
    return [stats.lomax(2)] * d, (least, 2 * (d * (d - 1)) ** 0.5 / root - d), level


def range_error(problem, ranges):
    """How far an end of either range lies from the true figure, relative to that."""
    return max(
        abs(end / true - 1) for true, own in zip(problem[1], ranges, strict=True) for end in own
    )


def ours(problem, tol):
    from hullcert import risk_bounds

    found, seconds = timed(risk_bounds, problem[0], at=problem[2], tol=tol)
    return Answer(
        np.array([(found.lower, found.least), (found.greatest, found.upper)]), seconds, found
    )


def rearrangement(problem, tol):
    """It has no tolerance, so each end gets the fewest rows that do, and only that run is timed."""
    from rearrangement_algorithm import bounds_VaR

    quantiles, ranges, seconds = [law.ppf for law in problem[0]], [], 0
    for method, true in zip(("lower", "upper"), problem[1], strict=True):
        rows, error = 64, 1
        while error > tol:
            rows = int(rows * min(max(error / tol, 1.1), 8))
            found, spent = timed(
                bounds_VaR, problem[2], quantiles, rows, tol * true / 10, method=method
            )
            error = max(abs(end / true - 1) for end, _ in found)
        ranges.append([float(end) for end, _ in found])
        seconds += spent
    return Answer(ranges, seconds)


_ENTRANTS = Entrant("hullcert", ours), (Entrant("rearrangement-algorithm", rearrangement),)

CONTESTS = (
    Contest(
        "risk",
        "The least and the greatest value at risk: `risk_bounds`",
        "the largest relative distance of an end of either range from the closed form",
        range_error,
        (
            seeded(
                Case("8 Pareto laws", partial(paretos, 8), 1e-3, *_ENTRANTS, quick=True),
                len(LEVELS),
            ),
            Case("8 Pareto laws, closely", partial(paretos, 8), 1e-4, *_ENTRANTS),
            Case("56 Pareto laws", partial(paretos, 56), 1e-3, *_ENTRANTS),
        ),
    ),
)
