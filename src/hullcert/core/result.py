"""The result contract: a status, a checker and a plain form."""

import abc
import dataclasses
import enum
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from hullcert.core.fields import Fields, RefutedError, require


class Status(enum.Enum):
    """How a solver ended."""

    SOLVED = "solved"
    """The accuracy asked for was met."""
    INFEASIBLE = "infeasible"
    """No solution exists, and the result's ``certificate`` proves it."""
    LIMIT_REACHED = "limit_reached"
    """``max_iter`` or ``time_limit`` ended the search; the answer is the best valid one so far."""
    STALLED = "stalled"
    """The search stopped making progress, and proves nothing about what it did not find."""


@dataclasses.dataclass(frozen=True, repr=False)
class Verification:
    """What ``verify()`` found. It is true exactly when ``ok`` is.

    Attributes
    ----------
    ok : bool
        Whether every claim of the result holds.
    reason : str or None
        The first claim that failed.
    proved : dict of str to Fraction
        The proved quantities. Each can also be read as an attribute.
    note : str or None
        What the proof rests on besides exact arithmetic, if anything.
    """

    ok: bool
    reason: str | None = None
    proved: Mapping[str, Fraction] = dataclasses.field(default_factory=dict)
    note: str | None = None

    def __bool__(self) -> bool:
        return self.ok

    def __getattr__(self, name: str) -> Fraction:
        proved: Mapping[str, Fraction] = self.__dict__.get("proved", {})
        if name not in proved:
            raise AttributeError(f"{name!r} is not among the proved quantities {list(proved)}")
        return proved[name]

    def __repr__(self) -> str:
        shown = {"ok": self.ok, "reason": self.reason, **self.proved, "note": self.note}
        parts = (f"{name}={_brief(value)}" for name, value in shown.items() if value is not None)
        return f"Verification({', '.join(parts)})"


class Frozen:
    """For an object whose arrays stay read-only when it is unpickled or copied."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _lock(tuple(state.values()))


def _lock(value: Any) -> None:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            _lock(item)


def read_outcome(result: Fields) -> tuple[Status, Fraction]:
    """Check the fields that every result has. Returns the status and `tol`."""
    for name in ("message", "method"):
        result.instance(name, str)
    result.choice("precision", ("double", "longdouble", "exact"))
    result.count("iterations")
    require(result.number("tol") > 0, "tol is not positive")
    return result.instance("status", Status), result.number("tol")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Frozen, abc.ABC):
    """The fields and methods that every solver's result has.

    Attributes
    ----------
    status : Status
        How the solver ended, and so which claims the other fields make.
    message : str
        One sentence on how the solver ended.
    iterations : int
        The steps taken, as ``max_iter`` counts them.
    method : str
        The one that was really used, never ``"auto"``.
    precision : {"double", "longdouble", "exact"}
        The arithmetic that the search ended in.
    tol : float
        The accuracy that was asked for, which ``SOLVED`` claims.
    """

    status: Status
    message: str
    iterations: int
    method: str
    precision: str
    tol: float

    _headline: ClassVar[tuple[str, ...]] = ()  # the attributes that repr shows

    def verify(self) -> Verification:
        """Recheck the public fields against the input, taking each float as the rational it is.

        The check shares no code with the search. It tests what the result claims, so it also
        passes on an honest result that is not ``SOLVED``.

        Returns
        -------
        Verification
            True if every claim holds. Otherwise its ``reason`` gives the first that does not.

        Examples
        --------
        >>> import hullcert
        >>> hullcert.solve_nonnegative([[2, 4]], [1]).verify()
        Verification(ok=True, error=0)
        """
        try:
            read_outcome(Fields(self))
            return self._check()
        except RefutedError as refuted:
            return Verification(ok=False, reason=str(refuted))
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            # Fields that are each well formed may still not fit one another.
            return Verification(ok=False, reason=f"the result is malformed: {error}")

    @abc.abstractmethod
    def _check(self) -> Verification:
        """Run the package's checker, which states each claim through `require`."""

    def to_dict(self) -> dict[str, Any]:
        """The public fields as plain values, ready for ``json.dumps``.

        Returns
        -------
        dict
            Each number is the nearest double, or None if it is not finite. Bounds are rounded
            outwards, so that they stay bounds.
        """
        return _public_fields(self)

    def __repr__(self) -> str:
        names = (*self._headline, "iterations", "method", "precision")
        parts = (f"{name}={_brief(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}({self.status.name}, {', '.join(parts)})"


def plain(value: Any) -> Any:
    """`value` in strict JSON's types. A number that is not finite becomes None."""
    if isinstance(value, enum.Enum):
        return value.value
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float | np.floating | Fraction):
        number = _nearest_float(value)
        return number if math.isfinite(number) else None
    if isinstance(value, np.ndarray | np.generic):
        # A narrow long double equals float64 as a dtype, but does not become Python's float.
        is_double = value.dtype.type is np.float64
        ready = value.dtype.kind in "biu" or (is_double and np.isfinite(value).all())
        return value.tolist() if ready else plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return _public_fields(value)
    return str(value)


def _public_fields(instance: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(instance))
    return {name: plain(getattr(instance, name)) for name in names if not name.startswith("_")}


def _nearest_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _brief(value: Any) -> str:
    if isinstance(value, float | np.floating | Fraction):
        return f"{_nearest_float(value):.10g}"
    if isinstance(value, np.ndarray):
        return f"<array {' x '.join(map(str, value.shape))}>"
    return repr(value)
