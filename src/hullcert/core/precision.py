"""Which arithmetic a solver runs in."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from hullcert.core.checks import check_choice

Precision: TypeAlias = Literal["auto", "double", "longdouble", "exact"]

DTYPES: dict[str, type[np.floating[Any]]] = {"double": np.float64, "longdouble": np.longdouble}

# With MSVC and on Apple silicon, long double is double under another name.
LONG_DOUBLE_IS_WIDER = bool(np.finfo(np.longdouble).nmant > np.finfo(np.float64).nmant)


def precision_ladder(precision: Precision) -> tuple[Precision, ...]:
    """The precisions to try in turn. Where long double is no wider, it is named "double"."""
    check_choice("precision", precision, get_args(Precision))
    if precision != "exact" and not LONG_DOUBLE_IS_WIDER:
        return ("double",)
    return ("double", "longdouble") if precision == "auto" else (precision,)
