"""A picture of how far a total can go."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from hullcert.calibration import CalibrationResult, JointDistribution
from hullcert.core import Seed, Status, check_count, solver_rng
from hullcert.core.names import order_by_name
from hullcert.plot.colours import BLUE, GREY, ORANGE, PALE
from hullcert.plot.layout import axes_or_new, with_legend
from hullcert.risk import RiskResult
from hullcert.risk.question import NAMES
from hullcert.risk.scenarios import shortfall

Fit: TypeAlias = CalibrationResult | JointDistribution

_BATCH_VALUES = 2**22  # drawn at once


def risk(
    bounds: RiskResult,
    fit: Fit | Mapping[str, Fit] | None = None,
    *,
    n: int = 400_000,
    rng: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw both ends of the bounds on a total, beside the value that a fit gives.

    Parameters
    ----------
    bounds : RiskResult
        A result of `hullcert.risk_bounds`.
    fit : CalibrationResult or JointDistribution, or a mapping of names to them, optional
        With the same variables. Each is marked at its own value, as estimated from draws.
    n : int, default 400000
        The draws from each fit.
    rng : int or numpy.random.Generator, optional
        Seeds those draws. The default is a fixed seed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        A dark bar from the best case to the worst, within a pale one between the proved bounds.

    Raises
    ------
    TypeError, ValueError
        If `bounds` is another kind of result or is ``INFEASIBLE``, or a fit has other variables.

    Examples
    --------
    >>> from scipy import stats
    >>> import hullcert
    >>> laws = [stats.expon()] * 3
    >>> risk(hullcert.risk_bounds(laws), hullcert.calibrate(laws, 0.3)).get_title()
    'Value at risk of the total, at 0.99'
    """
    if not isinstance(bounds, RiskResult):
        raise TypeError(f"bounds must be a result of risk_bounds, not {type(bounds).__name__}")
    if bounds.status is Status.INFEASIBLE:
        raise ValueError("bounds is INFEASIBLE: no distribution fits, so there is no range to draw")
    fits = fit if isinstance(fit, Mapping) else {} if fit is None else {"the fit": fit}
    n, generator = max(check_count("n", n), 1), solver_rng(rng)
    values = [_estimate(bounds, own, n, generator) for own in fits.values()]
    axes = axes_or_new(ax, (7, 2 + 0.35 * len(fits)))
    axes.plot([bounds.lower, bounds.upper], [0, 0], "|-", c=PALE, lw=12, ms=20, mec=GREY, mew=2,
              solid_capstyle="butt", label="proved bounds")  # fmt: skip
    marks = [(bounds.lower, 14), (bounds.upper, 14)]
    if bounds.best_case and bounds.worst_case:
        ends = [bounds.least, bounds.greatest]
        axes.plot(ends, [0, 0], c=BLUE, lw=6, solid_capstyle="butt", label="best case to worst")
        marks += [(end, -20) for end in ends]
    for x, offset in marks:
        colour = GREY if offset > 0 else BLUE
        axes.annotate(
            _short(x), (x, 0), (0, offset), textcoords="offset points", ha="center", c=colour
        )
    rows = -1 - np.arange(len(fits))
    if fits:
        axes.plot(values, rows, "o", c=ORANGE, label=f"from {n:,} draws")
    for x, row in zip(values, rows, strict=True):
        axes.annotate(_short(x), (x, row), (7, -3), textcoords="offset points", c=ORANGE)
    axes.set_yticks([0, *rows], ["any dependence that fits", *map(str, fits)])
    axes.set_ylim(-len(fits) - 0.8, 0.9)
    axes.margins(x=0.1)
    return with_legend(axes, f"{NAMES[bounds.risk].capitalize()} of the total, at {bounds.at:g}")


def _short(number: float) -> str:
    return f"{number:,.0f}" if 1e3 <= abs(number) < 1e12 else f"{number:.4g}"


def _estimate(bounds: RiskResult, fit: Any, n: int, rng: np.random.Generator) -> float:
    """The risk measure of `bounds`, estimated from `n` draws of `fit`."""
    if not hasattr(fit, "sample"):
        raise TypeError(f"fit must be a fit or a JointDistribution, not {type(fit).__name__}")
    source, case = getattr(fit, "distribution", fit), bounds.worst_case
    if (count := len(source.marginals)) != len(bounds.weights):
        raise ValueError(f"fit has {count} variables, but bounds has {len(bounds.weights)}")
    names = [
        [marginal.name or "" for marginal in own.marginals] for own in (case or source, source)
    ]
    order = order_by_name("fit", names[1], "bounds", names[0]) if all(map(all, names)) else None
    sizes = np.diff([*range(0, n, max(_BATCH_VALUES // count, 1)), n])
    draws = (source.sample(int(size), rng)[:, order or slice(None)] for size in sizes)
    totals = np.concatenate([part @ bounds.weights for part in draws])
    if bounds.risk == "var":
        return float(np.quantile(totals, bounds.at, method="inverted_cdf"))
    if bounds.risk == "es":
        return shortfall(totals, np.full(n, 1 / n), 1 - bounds.at)
    paid = totals >= bounds.at if bounds.risk == "exceedance" else np.maximum(totals - bounds.at, 0)
    return float(paid.mean())
