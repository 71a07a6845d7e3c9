"""Pictures of results. They need Matplotlib.

Each function draws on the axes or the figure that it is given, or on a new pyplot figure, and
returns the axes.
"""

try:
    import matplotlib.axes  # noqa: F401
except ImportError as error:
    raise ImportError("pictures need Matplotlib: pip install matplotlib") from error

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
