"""Turns any SciPy distribution, frozen or new-style, into a table."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from hullcert.marginals.continuous import ContinuousMarginal
from hullcert.marginals.discrete import Marginal
from hullcert.marginals.scipy_continuous import tabulate_continuous, tabulate_family
from hullcert.marginals.scipy_discrete import tabulate_discrete
from hullcert.marginals.scipy_laws import family_of, quietly
from hullcert.marginals.untied import discrete_refusal

_AT_ONCE = 256  # laws of one family, which bounds the memory of their samples


def tabulate(law: Any, place: str, tol: float, measure: str) -> Marginal | ContinuousMarginal:
    """The table of `law`, which messages call `place`."""
    kinds = " ".join(kind.__name__.lower() for kind in type(law).__mro__)
    continuous = "continuous" in kinds or (hasattr(law, "components") and hasattr(law, "icdf"))
    if isinstance(law, type) and hasattr(law, "support"):
        raise TypeError(f"{place} lacks its parameters: write {law.__name__}(...)")
    if not (hasattr(law, "pdf" if continuous else "pmf") and hasattr(law, "support")):
        raise TypeError(
            f"{place} must be a Marginal or a SciPy distribution, not {type(law).__name__}"
        )
    if getattr(law, "numargs", 0):
        raise TypeError(f"{place} lacks its parameters: write {law.name}({law.shapes})")
    with quietly():
        low, high = law.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{place} has array parameters; give one distribution a variable")
        if np.isnan(low) or np.isnan(high):
            raise ValueError(f"{place} has invalid parameters")
        if continuous:
            return tabulate_continuous(law, place, measure)
        if measure == "kendall":  # before a long tail is tabulated in vain
            raise discrete_refusal(place)
        values, masses = tabulate_discrete(law, place, low, high, tol, measure)
    try:
        return Marginal(values, masses)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def tabulate_families(laws: Iterable[Any]) -> dict[Hashable, ContinuousMarginal]:
    """By `identity`, the tables that are quicker made together. Anything else is passed over."""
    families: dict[Hashable, dict[Hashable, Any]] = {}
    for law in laws:
        if family := family_of(law):
            families.setdefault(family, {})[identity(law)] = law
    tables: dict[Hashable, ContinuousMarginal | None] = {}
    with quietly():
        for members in families.values():
            for first in range(0, len(members) - 1, _AT_ONCE):
                keys = list(members)[first : first + _AT_ONCE]
                tables.update(zip(keys, tabulate_family([members[k] for k in keys]), strict=True))
    return {key: table for key, table in tables.items() if table}


def identity(law: Any) -> Hashable:
    """A key that is the same for laws that are, such as two calls of ``stats.gamma(2)``."""
    family = family_of(law)
    return id(law) if family is None else (family, *law.args, *law.kwds.values())
