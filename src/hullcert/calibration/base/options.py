"""The options of a calibration, and the values that they take."""

import dataclasses
from typing import Literal, TypeAlias

Family: TypeAlias = Literal["auto", "gaussian", "t", "blend", "cells", "extreme"]
Method: TypeAlias = Literal["auto", "hermite", "swaps", "entropy", "tableau"]
MixtureMethod: TypeAlias = Literal["auto", "entropy", "tableau"]
Pricing: TypeAlias = Literal["flip", "rounded", "advanced", "random"]

DEFAULT_TOL = 1e-9
METHODS = {
    "gaussian": ("hermite",),
    "t": (),
    "blend": (),
    "cells": ("swaps", "entropy"),
    "extreme": ("entropy", "tableau"),
}
_SEARCHED = {
    "auto": ("gaussian", "blend", "cells", "extreme"),
    "blend": ("gaussian", "blend", "cells"),
}


@dataclasses.dataclass(frozen=True)
class Options:
    """What the search may try."""

    family: str = "auto"
    method: str = "auto"
    pricing: str = "flip"
    precisions: tuple[str, ...] = ("double",)

    @property
    def families(self) -> list[str]:
        """A blend can hold a Gaussian copula or cells alone, so it has their searches too."""
        return [
            name
            for name, methods in METHODS.items()
            if name in _SEARCHED.get(self.family, (self.family,))
            if self.method in ("auto", *methods)
        ]

    def allows(self, family: str, *methods: str) -> bool:
        """Whether a stage may run that finds this family, by one of these methods."""
        return family in self.families and self.method in ("auto", *methods)
