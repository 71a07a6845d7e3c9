"""Pictures of the plan of an experiment."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from hullcert.designs import DesignEvaluation, PlanResult
from hullcert.plot.colours import BLUE, GREY, ORANGE
from hullcert.plot.layout import axes_or_new

_CURVE_POINTS = 1001
_COLOURS, _STYLES = (BLUE, ORANGE, GREY), ("-", "--", ":", "-.")


def prediction_variance(
    plans: PlanResult | DesignEvaluation | Mapping[str, PlanResult | DesignEvaluation],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of the region in which a plan predicts with at most each variance.

    This is the fraction of design space plot. A lower curve is a better plan for prediction.

    Parameters
    ----------
    plans : PlanResult, DesignEvaluation or mapping
        From `hullcert.optimal_design` or `hullcert.evaluate_design`, or several of them by name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        With a line for each plan.

    Raises
    ------
    TypeError
        If a plan is neither of those.
    ValueError
        If a plan cannot estimate its model, or its region is too thin to sample.

    Examples
    --------
    >>> import hullcert
    >>> plan = hullcert.optimal_design({"heat": (140, 180)}, "quadratic", 8, criterion="I")
    >>> prediction_variance(plan).get_xlabel()
    'share of the region'
    """
    curves, shares = {}, np.linspace(0, 1, _CURVE_POINTS)
    for name, plan in plans.items() if isinstance(plans, Mapping) else [("", plans)]:
        if not isinstance(plan, PlanResult | DesignEvaluation):
            raise TypeError(
                f"plans must come from optimal_design or evaluate_design, not {type(plan).__name__}"
            )
        if not np.isfinite(variances := plan.prediction_variance()).all():
            raise ValueError(f"the plan {name}".strip() + " cannot estimate its model")
        label = f"{name}{': ' if name else ''}mean {variances.mean():.3g}"
        curves[label] = np.quantile(variances, shares, method="inverted_cdf")
    if not curves:
        raise ValueError("plans is empty")
    ax = axes_or_new(ax)
    for k, (label, curve) in enumerate(curves.items()):
        colour, style = _COLOURS[k % len(_COLOURS)], _STYLES[k % len(_STYLES)]
        ax.plot(shares, curve, style, color=colour, label=label)
    ax.set(xlim=(0, 1), ylim=(0, None), xlabel="share of the region")
    ax.set(ylabel="variance, over that of one observation", title="Prediction variance")
    ax.legend(loc="upper left", frameon=False)
    return ax
