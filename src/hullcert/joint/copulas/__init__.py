"""The families of copulas."""

from collections.abc import Sequence
from typing import Any

from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.blend import BlendCopula
from hullcert.joint.copulas.cells import CellCopula
from hullcert.joint.copulas.extreme import ExtremeCopula
from hullcert.joint.copulas.gaussian import GaussianCopula
from hullcert.joint.copulas.product import ProductCopula
from hullcert.joint.copulas.student import StudentCopula
from hullcert.marginals import AnyMarginal

# In order of preference, from the smoothest to the most singular.
FAMILIES: dict[str, type[Copula]] = {
    kind.family: kind
    for kind in (GaussianCopula, StudentCopula, BlendCopula, CellCopula, ExtremeCopula)
}

__all__ = [
    "FAMILIES",
    "BlendCopula",
    "CellCopula",
    "Copula",
    "ExtremeCopula",
    "GaussianCopula",
    "ProductCopula",
    "StudentCopula",
    "copula_from_dict",
]


def copula_from_dict(marginals: Sequence[AnyMarginal], family: str, **fields: Any) -> Copula:
    """The inverse of a copula's `to_dict`. It raises `ValueError` if the fields are unsound."""
    if "parts" not in fields:
        return FAMILIES[family].from_saved(marginals, **fields)
    groups, saved = list(fields["groups"]), list(fields["parts"])
    if len(groups) != len(marginals) or {*groups} - {-1} != {*range(len(saved))} or not saved:
        raise ValueError("groups must give each variable's part, and use every part")
    parts = []
    for number, part in enumerate(map(dict, saved)):
        own = [m for m, group in zip(marginals, groups, strict=True) if group == number]
        parts.append(FAMILIES[part.pop("family")].from_saved(own, **part))
    product = ProductCopula.from_saved(marginals, groups, parts)
    if product.family != family or len(fields) > 2:
        raise ValueError(f"these groups are not of the family {family!r}")
    return product
