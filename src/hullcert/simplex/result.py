"""What `solve_nonnegative` returns."""

import dataclasses
from collections.abc import Hashable

from hullcert.core import Array, Fields, Result, Verification
from hullcert.simplex.columns import OracleRecord
from hullcert.simplex.matrix import Matrix
from hullcert.simplex.verify import check_solution


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NonnegativeResult(Result):
    """A non-negative solution of ``A x = b``, or the proof that there is none.

    Attributes
    ----------
    x : ndarray
        Never negative, whatever the status. For an oracle, the weights of the columns in `keys`.
        It holds `Fraction` objects when the precision is exact.
    keys : tuple or None
        For an oracle, the keys of the columns that are used.
    error : float
        At least ``max|A x - b| / max|b|``. ``SOLVED`` means that it is at most `tol`.
    certificate : ndarray or None
        When ``INFEASIBLE``, a Farkas vector y: exactly, ``y @ A <= 0`` and ``y @ b > 0``.
    value : float or None
        With a cost: that of `x`, rounded up.
    bound : float or None
        With a cost: no solution costs less. It is ``-inf`` if there is no `dual`. ``SOLVED`` then
        also means that ``value - bound`` is at most `tol` times the larger of 1 and ``abs(value)``.
    dual : ndarray or None
        The proof of `bound`, a y for which, exactly, ``y @ A <= cost`` and ``y @ b >= bound``.
    status : Status
        ``SOLVED``, ``INFEASIBLE``, ``LIMIT_REACHED``, or ``STALLED`` if rounding hid the answer.
    message : str
        One sentence on how the solver ended.
    iterations : int
        The pivots, in all precisions.
    method, precision : str
        Those that were really used, never ``"auto"``.
    tol : float
        The accuracy that was asked for.

    See Also
    --------
    solve_nonnegative : Returns one.

    Examples
    --------
    >>> from hullcert import solve_nonnegative
    >>> result = solve_nonnegative([[1, 2]], [-1])
    >>> result.certificate, result.verify().ok
    (array([-0.5]), True)
    """

    x: Array
    keys: tuple[Hashable, ...] | None
    error: float
    certificate: Array | None
    value: float | None = None
    bound: float | None = None
    dual: Array | None = None
    _cost: Array | bool = False  # for an oracle, whose record has the costs, whether there is one
    _columns: "Matrix | OracleRecord"
    _b: Array

    @property
    def _headline(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("error",) if self._cost is False else ("value", "bound", "error")

    def _check(self) -> Verification:
        return check_solution(Fields(self), self._columns, self._b, self._cost)
