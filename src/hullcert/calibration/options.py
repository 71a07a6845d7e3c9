"""The values that the options of a calibration take."""

from typing import Literal, TypeAlias

FamilyName: TypeAlias = Literal["gaussian", "cells", "extreme"]
Family: TypeAlias = Literal["auto", FamilyName]
Method: TypeAlias = Literal["auto", "hermite", "swaps", "entropy", "tableau"]
MixtureMethod: TypeAlias = Literal["auto", "entropy", "tableau"]
Pricing: TypeAlias = Literal["flip", "rounded", "advanced", "random"]
Measure: TypeAlias = Literal["pearson", "spearman"]
