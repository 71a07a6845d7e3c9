"""The distribution of one continuous variable."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Frozen, as_real_array, check_positive
from hullcert.marginals.curve import DEGREE, UNIFORM, Curve
from hullcert.marginals.discrete import as_probabilities
from hullcert.marginals.ties import ranked

LARGEST_VALUE = 1e290  # so that a polynomial's terms cannot overflow
_LEAST_MASS = 2.0**-300  # of a piece, which the checker's fixed point is sized for


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ContinuousMarginal(Frozen):
    """A continuous law, as a table of its quantile function. `calibrate` makes it from SciPy's.

    The function is a polynomial of degree 12 on each piece of [0, 1]. Draws, correlations and
    proofs are all about this table.

    Attributes
    ----------
    masses : ndarray
        The length of each piece, from low to high. One piece ends at exactly 1/2.
    controls : ndarray
        The pieces' Bernstein coefficients, in ascending order. Neighbours share an end.
    name : str or None
        What messages and files call the variable.
    law : str
        What was tabulated.
    cdf_error : float
        The largest difference that was found between the table's distribution function and the
        law's.
    moment_error : float or None
        The same for the mean and the standard deviation, in standard deviations. None if the
        table does not hold the law's variance, which then has only rank correlations. Both errors
        are measured, not proved.

    See Also
    --------
    Marginal : A distribution on finitely many values.

    Examples
    --------
    >>> from scipy import stats
    >>> from hullcert import calibrate
    >>> (wait,) = calibrate({"wait": stats.expon(scale=2)}, [[1]]).marginals
    >>> round(wait.mean, 9), wait.quantile([0.5, 0.99]).round(6)
    (2.0, array([1.386294, 9.21034 ]))
    """

    masses: Array
    controls: Array
    name: str | None
    law: str
    cdf_error: float
    moment_error: float | None

    def __post_init__(self) -> None:
        masses, controls = (as_real_array(n, getattr(self, n), 1) for n in ("masses", "controls"))
        _check_table(masses, controls)
        check_positive("cdf_error", self.cdf_error, or_zero=True)
        if self.moment_error is not None:
            check_positive("moment_error", self.moment_error, or_zero=True)
        name = None if self.name is None else str(self.name)
        fields = {"masses": masses, "controls": controls, "name": name, "law": str(self.law)}
        for field, value in fields.items():
            object.__setattr__(self, field, value)

    @property
    def mean(self) -> float:
        """The table's mean, which is the law's to within `moment_error` standard deviations."""
        return self._standardised[1]

    @property
    def std(self) -> float:
        """The table's standard deviation, which is the law's to within the share `moment_error`."""
        return self._standardised[2]

    def quantile(self, probabilities: ArrayLike) -> Array:
        """The values that have these probabilities below them.

        Parameters
        ----------
        probabilities : array_like
            From 0 to 1.

        Returns
        -------
        ndarray
            Of the same shape. It is finite at 0 and 1, where the table ends.

        Raises
        ------
        ValueError
            If a probability is out of range.
        """
        below = as_probabilities(probabilities)
        return self._curve.quantiles(below.ravel(), 1 - below.ravel()).reshape(below.shape)

    def to_dict(self) -> dict[str, Any]:
        """The marginal as plain values.

        Returns
        -------
        dict
            The arguments that build it, ready for ``json.dumps``.
        """
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return fields | {"masses": self.masses.tolist(), "controls": self.controls.tolist()}

    def __eq__(self, other: object) -> bool:
        """Whether the tables are the same, and as near their laws, whatever their names."""
        return (
            isinstance(other, ContinuousMarginal)
            and np.array_equal(self.masses, other.masses)
            and np.array_equal(self.controls, other.controls)
            and (self.cdf_error, self.moment_error) == (other.cdf_error, other.moment_error)
        )

    def __hash__(self) -> int:
        return hash((self.controls + 0.0).tobytes())  # adding 0 makes the two zeros one

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name!r}, "
        return f"ContinuousMarginal({name}{self.law}, {len(self.masses)} pieces)"

    @functools.cached_property
    def _curve(self) -> Curve:
        return Curve.from_table(self.masses, self.controls)

    @functools.cached_property
    def _standardised(self) -> tuple[Curve, float, float]:
        return self._curve.standardised()

    @functools.cached_property
    def _ranked(self) -> Curve:
        return ranked(self._curve)


def amended(marginal: Any, **fields: Any) -> Any:
    """A copy of any marginal, which shares its table and all that has been computed from that."""
    changed = object.__new__(type(marginal))
    vars(changed).update(vars(marginal), **fields)
    return changed


def quantile_curve(marginal: ContinuousMarginal) -> Curve:
    return marginal._curve


def score_curve(marginal: ContinuousMarginal, measure: str = "pearson") -> Curve:
    """The quantile function of the values or of the mid-ranks, at mean 0 and variance 1."""
    if measure == "kendall":
        return UNIFORM
    return marginal._ranked if measure == "spearman" else marginal._standardised[0]


def _check_table(masses: Array, controls: Array) -> None:
    if len(controls) != DEGREE * len(masses) + 1:
        raise ValueError(f"there must be {DEGREE} controls for each of the masses, and one more")
    if (controls[1:] < controls[:-1]).any() or controls[0] == controls[-1]:
        raise ValueError("controls must ascend")
    if max(-controls[0], controls[-1]) > LARGEST_VALUE:
        raise ValueError(f"a control is beyond {LARGEST_VALUE:g} in size")
    _check_masses(masses.tobytes())


@functools.lru_cache(256)  # the laws of one family have few layouts
def _check_masses(layout: bytes) -> None:
    masses = np.frombuffer(layout)
    if not np.all((masses >= _LEAST_MASS) & (masses <= 0.5)):
        raise ValueError("masses must lie between 2**-300 and 1/2")
    count = np.searchsorted(masses.cumsum(), 0.5) + 1
    for half in (masses[:count], masses[count:][::-1]):
        ends = np.append(0, half.cumsum())
        exact = np.array_equal(np.diff(ends), half) and np.array_equal(ends[1:] - half, ends[:-1])
        if not exact or ends[-1] != 0.5:
            raise ValueError("masses must sum to 1/2 from each end, without rounding")
