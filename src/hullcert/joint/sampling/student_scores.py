"""The standard normal that has the same probability as a value of Student's t."""

import numpy as np
from scipy import special

from hullcert.core import Array


class StudentScores:
    def __init__(self, df: float) -> None:
        self._df = df

    def of_ratios(self, normals: Array, log_w: Array) -> Array:
        """The scores of Z / sqrt(W / df), with one W for each row of Z."""
        t = np.abs(normals) * np.sqrt(self._df) * np.exp(-log_w / 2)[:, None]
        return np.asarray(np.copysign(special.ndtri(special.stdtr(self._df, -t)), normals))
