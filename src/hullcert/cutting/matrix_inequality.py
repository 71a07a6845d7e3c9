"""An earlier import path of `hullcert.oracles.LinearMatrixInequality`."""

from hullcert.cutting.oracles import LinearMatrixInequality

__all__ = ["LinearMatrixInequality"]
