"""One way to call SciPy's continuous distributions: frozen or new-style, alone or by family."""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.core.quiet import ignoring_warnings

FAILURES = (ArithmeticError, RuntimeError, ValueError)  # what SciPy raises when its numerics fail
_WORTH_A_THREAD = 10_000  # points
_LEAST_VARIANCE = 1e-290  # a smaller one may have lost digits to underflow
# With quartiles further apart, an infinite variance may be an overflow. With nearer ones, a
# variance that overflows lies in tails that are too rare to draw.
_WIDE_QUARTILES = 1e100
_NEW_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf"}


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Far in the tails SciPy warns of much that the checks of the table then deal with."""
    with np.errstate(all="ignore"), ignoring_warnings():
        yield


def family_of(law: Any) -> tuple[Any, ...] | None:
    """A key that frozen laws share if one call of SciPy's can serve them all; else None."""
    family = getattr(law, "dist", None)
    if type(family).__module__ != "scipy.stats._continuous_distns" or hasattr(family, "_histogram"):
        return None
    if not all(isinstance(x, int | float | np.number) for x in (*law.args, *law.kwds.values())):
        return None
    return type(family), law.dist.a, law.dist.b, len(law.args), *law.kwds


class Laws:
    """One law of any kind, or several that have the same `family_of`."""

    def __init__(self, laws: Sequence[Any]) -> None:
        self.members, self._target = laws, laws[0]
        self._is_new = not hasattr(laws[0], "ppf")
        self._args: list[Array] = []
        self._kwds: dict[str, Array] = {}
        if len(laws) > 1:
            self._target = laws[0].dist
            self._args = [np.array(x) for x in zip(*(law.args for law in laws), strict=True)]
            self._kwds = {key: np.array([law.kwds[key] for law in laws]) for key in laws[0].kwds}

    def function(self, name: str, laws: Array, points: Array) -> Array:
        """SciPy's `ppf`, `cdf` or the like, for these laws at a row of points each."""
        if len(self.members) == 1 or points.size < _WORTH_A_THREAD:
            return self._call(name, laws, points)
        # SciPy's special functions release the interpreter.
        half = len(laws) // 2
        with ThreadPoolExecutor(1) as pool:
            first = pool.submit(quietly()(self._call), name, laws[:half], points[:half])
            second = self._call(name, laws[half:], points[half:])
            return np.vstack([first.result(), second])

    def _call(self, name: str, laws: Array, points: Array) -> Array:
        rows = laws.repeat(points.shape[1])
        method = getattr(self._target, _NEW_NAMES.get(name, name) if self._is_new else name)
        args, kwds = [x[rows] for x in self._args], {k: x[rows] for k, x in self._kwds.items()}
        values = np.asarray(method(points.ravel(), *args, **kwds), np.float64)
        return values.reshape(points.shape)

    def at(self, name: str, points: Array | float) -> Array:
        """`function` for the first law, at points of any shape."""
        row = np.reshape(points, (1, -1))
        return self.function(name, np.zeros(1, np.intp), row).reshape(np.shape(points))

    def support(self) -> Array:
        return self._each(self._target.support(*self._args, **self._kwds))

    def moments(self) -> Array:
        """The means and the variances. NaN is one that has no formula, or that no double holds."""
        moments = self._moments_by_formula()
        variances = moments[1]
        variances[variances < _LEAST_VARIANCE] = np.nan
        if len(infinite := np.flatnonzero(variances == np.inf)):
            with contextlib.suppress(*FAILURES):
                quartiles = self.function(
                    "ppf", infinite, np.tile([0.25, 0.75], (len(infinite), 1))
                )
                variances[infinite[np.ptp(quartiles, axis=1) > _WIDE_QUARTILES]] = np.nan
        return moments

    def _moments_by_formula(self) -> Array:
        law, unknown = self._target, self._each([np.nan, np.nan])
        if not self._is_new:
            known = self.define("_stats", "_munp")
            return (
                self._each(law.stats(*self._args, moments="mv", **self._kwds)) if known else unknown
            )
        own = {} if hasattr(law, "components") else {"method": "formula"}
        try:
            return self._each([law.mean(**own), law.variance(**own)])
        except NotImplementedError:
            return unknown

    def define(self, *methods: str) -> bool:
        """Whether an `rv_continuous` has its own formula for one of these. True for new-style."""
        kinds = type(getattr(self._target, "dist", self._target)).__mro__
        names = [kind.__name__ for kind in kinds]
        if "rv_continuous" not in names:
            return True
        own = kinds[: names.index("rv_continuous")]
        return any(method in vars(kind) for kind in own for method in methods)

    def describe(self, k: int) -> str:
        law = self.members[k]
        if self._is_new:
            return " ".join(str(law).split())[:200]
        family = getattr(law, "dist", law)
        name = family.name if family.name != "Distribution" else type(family).__name__
        named = (f"{key}={value}" for key, value in getattr(law, "kwds", {}).items())
        return f"{name}({', '.join([*map(str, getattr(law, 'args', ())), *named])})"

    def _each(self, pair: Any) -> Array:
        return np.array([np.broadcast_to(x, len(self.members)) for x in pair], np.float64)
