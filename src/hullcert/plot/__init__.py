"""Pictures of results. They need Matplotlib.

Each function draws on the axes or the figure that it is given, or on a new pyplot figure, and
returns the axes.
"""

# ruff: noqa: E402
from hullcert.core.packages import import_optional

import_optional("matplotlib.axes", "drawing a picture")

from hullcert.plot.bounds import risk
from hullcert.plot.plans import prediction_variance
from hullcert.plot.results import History, convergence, correlations, ellipsoid
from hullcert.plot.samples import draws

__all__ = [
    "History",
    "convergence",
    "correlations",
    "draws",
    "ellipsoid",
    "prediction_variance",
    "risk",
]
