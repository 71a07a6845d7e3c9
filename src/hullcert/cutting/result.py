"""What the ellipsoid method returns."""

import dataclasses
from typing import Any

from hullcert.core import Array, Fields, Frozen, Result, Verification, plain
from hullcert.cutting.verify import Statement, check
from hullcert.exact import as_fraction, round_down, round_up


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CutCombination(Frozen):
    """Valid inequalities, and multipliers that add them up to a proof.

    For x in the set, ``multipliers @ (A @ x - b) + equality_multipliers @ (E @ x - f) <= 0``. What
    is left of the objective after taking that away is bounded over the ball.

    Attributes
    ----------
    A, b : ndarray
        The cuts ``A @ x <= b``, seldom more than there are variables. They are Fractions if your
        code returned numbers that the working precision cannot hold.
    multipliers : ndarray
        One for each cut, none negative.
    equality_multipliers : ndarray
        One for each equality: those passed in first, then the oracles' own, then hidden ones.
    sources : ndarray of int
        The oracle that gave each cut, counting built-in oracles first. With -1, the row is a
        tangent of the function: ``A[k] @ x - b[k] <= f(x)``.
    witnesses : ndarray
        For each cut, what it was derived from, from the left of its row: the row index for a
        `Polytope`, the vector v for a `LinearMatrixInequality`, x and f(x) for a tangent.

    See Also
    --------
    CuttingResult : Holds one as its ``dual``, ``certificate`` or ``hidden_equalities``.

    Examples
    --------
    >>> from hullcert import maximize
    >>> from hullcert.oracles import Polytope
    >>> dual = maximize([2], Polytope([[1]], [3]), center=[0], radius=10).dual
    >>> dual.A, dual.b, dual.multipliers
    (array([[1.]]), array([3.]), array([2.]))
    """

    A: Array
    b: Array
    multipliers: Array
    equality_multipliers: Array
    sources: Array
    witnesses: Array

    def __repr__(self) -> str:
        return f"<CutCombination: {len(self.b)} cuts, {len(self.equality_multipliers)} equalities>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DroppedRows(Frozen):
    """The rows that were left out, because only rounding keeps them from being redundant.

    The result is that of the problem without them, and x meets them to within rounding. Whole
    numbers, and fractions that are no floats, are never taken for roundings.

    Attributes
    ----------
    equalities : ndarray of int
        Rows of E, counting those passed in first, and then the oracles' own.
    inequalities : (k, 2) ndarray of int
        For each row of a `Polytope`, the number of its oracle, counting built-in oracles first, and
        the number of the row.
    combinations : ndarray
        For each of those equalities and then each inequality, the multipliers of the equalities
        that add up to it but for rounding.

    See Also
    --------
    CuttingResult : Holds one as its ``dropped``.

    Examples
    --------
    >>> from hullcert import find_point
    >>> twice = [[1, 2, 3], [0.1, 0.2, 0.3]], [1, 0.1]
    >>> dropped = find_point(lambda x: None, center=[0, 0, 0], radius=9, equalities=twice).dropped
    >>> dropped.equalities, dropped.combinations.round(6)
    (array([1]), array([[0.1, 0. ]]))
    """

    equalities: Array
    inequalities: Array
    combinations: Array

    def __repr__(self) -> str:
        counts = f"{len(self.equalities)} equalities, {len(self.inequalities)} inequalities"
        return f"<DroppedRows: {counts}>"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CuttingResult(Result):
    """The result of `maximize`, `minimize_convex` or `find_point`.

    Numbers are floats, long doubles or Fractions, as `precision` says. ``verify()`` gives the
    proved ``value`` and ``bound``, the ``residual`` of the equalities, the ``distance`` from x to
    an exact solution of them, and for an empty set the ``margin`` by which the certificate misses
    the ball.

    Attributes
    ----------
    x : ndarray or None
        The best point found in the set and the ball. With equalities, an exact solution of them is
        in both, and within `tol` of x.
    value : number
        The objective at x; without an x, the worst infinity. For `find_point` the objective is 0.
    bound : number
        No point of the set within the ball does better: an upper bound for `maximize`, and a
        lower bound for `minimize_convex`. It holds whatever the status.
    dual : CutCombination or None
        The proof of a finite `bound`.
    certificate : CutCombination or None
        When ``INFEASIBLE``, the proof that the set has no point within the ball.
    hidden_equalities : CutCombination or None
        Rows of a flat `Polytope` that add up to ``0 <= 0``, so that each is tight on the whole set.
    dropped : DroppedRows or None
        Rounded rows that were taken as redundant. The answer is that of the problem without them.
    ball_limited : bool
        Whether the answer rests on the ball, so that a larger one may hold a better point, or a
        first point.
    status : Status
        ``SOLVED`` means that `value` and `bound` differ by at most ``tol * max(1, abs(value))``.
    message : str
        How the search ended, and what `dropped` and `ball_limited` say.
    iterations : int
        The cuts of the ellipsoid, and the other points that the hybrid method tried.
    method, precision : str
        Those that were really used, never ``"auto"``.
    tol : float
        The accuracy that was asked for.

    See Also
    --------
    CutCombination : The form of each proof.

    Examples
    --------
    >>> from hullcert import maximize
    >>> from hullcert.oracles import Polytope
    >>> result = maximize([2], Polytope([[1]], [3]), center=[0], radius=10)
    >>> result.value <= 6 <= result.bound, result.verify().ok
    (True, True)
    """

    x: Array | None
    value: Any
    bound: Any
    dual: CutCombination | None
    certificate: CutCombination | None
    hidden_equalities: CutCombination | None = None
    dropped: DroppedRows | None = None
    ball_limited: bool = False
    _statement: Statement

    _headline = ("value", "bound")

    def to_dict(self) -> dict[str, Any]:
        """The public fields as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            Each number is a double, or None if it is not finite. `value` and `bound` are rounded
            apart, so that they still enclose the optimum.
        """
        fields, outward = super().to_dict(), (round_down, round_up)
        names = ("bound", "value") if self._statement.goal == "minimize" else ("value", "bound")
        for name, rounded in zip(names, outward, strict=True):
            if fields[name] is not None:
                fields[name] = plain(rounded(as_fraction(getattr(self, name))))
        return fields

    def _check(self) -> Verification:
        return check(Fields(self), self._statement)
