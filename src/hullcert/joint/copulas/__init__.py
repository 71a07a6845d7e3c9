"""The families of copulas."""

from hullcert.joint.copulas.base import Copula
from hullcert.joint.copulas.cells import CellCopula
from hullcert.joint.copulas.extreme import ExtremeCopula
from hullcert.joint.copulas.gaussian import GaussianCopula

# From the mildest dependence to the most peculiar.
FAMILIES: dict[str, type[Copula]] = {
    kind.family: kind for kind in (GaussianCopula, CellCopula, ExtremeCopula)
}

__all__ = ["FAMILIES", "CellCopula", "Copula", "ExtremeCopula", "GaussianCopula"]
