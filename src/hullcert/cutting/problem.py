"""The checked input of one solve."""

import dataclasses
import functools
from typing import Any, Literal

import numpy as np

from hullcert.core import Array, as_real_array, check_positive, read_only, require_memory
from hullcert.cutting.arithmetic import Rational, unrounded
from hullcert.cutting.callbacks import PythonFunction, PythonOracle, UserCode
from hullcert.cutting.intersection import Intersection
from hullcert.cutting.oracle import Oracle
from hullcert.cutting.polytope import TIGHT_ROUNDING
from hullcert.exact import RationalArray
from hullcert.exact.echelon import RowSpace

TANGENT = -1  # the source of a cut that is a tangent of the function

_LARGEST = 1e150


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Maximise ``c @ x``, or minus a function, over the oracles' sets, ``E x = f`` and a ball."""

    goal: Literal["maximize", "minimize", "find"]
    c: Array
    oracles: tuple[Oracle, ...]
    function: PythonFunction | None
    center: Array
    radius: float
    E: Array
    f: Array
    is_flat: bool = False  # whether some of the equalities were hidden in a polytope

    @property
    def n(self) -> int:
        return len(self.c)

    @functools.cached_property
    def source_column(self) -> int:
        """In a table of cuts, the column after the normal, the offset and the witness."""
        parts = (*self.oracles, self.function)
        return self.n + 1 + max((part._witness_size for part in parts if part), default=0)

    @functools.cached_property
    def exact_c(self) -> RationalArray:
        return RationalArray.of(self.c)

    @functools.cached_property
    def has_user_code(self) -> bool:
        return any(isinstance(part, UserCode) for part in (*self.oracles, self.function))

    def source(self, index: int) -> Oracle:
        return self.function if index == TANGENT and self.function else self.oracles[index]

    def as_returned(self, table: Array) -> Array:
        """A table of cuts, in rationals if the search had to round one of the user's."""
        exact = table
        if not self.has_user_code:
            return table
        for i, row in enumerate(table):
            source = self.source(int(row[self.source_column]))
            cut = source.as_returned(row) if isinstance(source, UserCode) else None
            if cut is not None:
                exact = Rational(0).array(table) if exact is table else exact
                exact[i, : len(cut)] = cut
        return exact

    def forget_answers(self, table: Array, best: tuple[Any, ...]) -> None:
        """Keep only the unrounded answers behind `table`, and that for the `best` (x, f(x))."""
        for index, source in (*enumerate(self.oracles), (TANGENT, self.function)):
            if isinstance(source, UserCode) and len(source.unrounded) > 4 * len(table):
                keys = {best, *map(source.key, table[table[:, self.source_column] == index])}
                source.unrounded = {k: source.unrounded[k] for k in keys & source.unrounded.keys()}

    @functools.cached_property
    def row_space(self) -> RowSpace:
        return RowSpace(np.column_stack([self.E, self.f]), self.n)

    def implies(self, rows: Array) -> Array:
        """Which inequalities (a, b) the equalities make needless."""
        return self.row_space.implies(rows, 0 if self.is_flat else TIGHT_ROUNDING)

    @functools.cached_property
    def has_exact_equalities(self) -> bool:
        """Whether x must be near an exact solution, and not merely have a small residual.

        Rows that are nearly dependent are otherwise taken as redundant ones that were rounded. That
        cannot explain large whole numbers.
        """
        if self.is_flat or not 1e4 < abs(self.E).max(initial=0) < 2**53 or np.any(self.E % 1):
            return self.is_flat
        return self.row_space.is_consistent

    @functools.cached_property
    def constrained(self) -> Array:
        """Which variables are in an equality."""
        return np.asarray((self.E != 0).any(axis=0))


def state_problem(
    c: object, function: Any, oracle: Any, center: object, radius: object, equalities: Any
) -> Problem:
    """Check the arguments. With neither `c` nor `function`, any point will do."""
    if not callable(oracle):
        raise TypeError(f"oracle must be callable, not {type(oracle).__name__}")
    parts = Intersection(oracle).oracles
    known = [part for part in parts if isinstance(part, Oracle)]
    balls = [(part.radius, part.center) for part in known if part.radius is not None]
    own_radius, own_center = min(balls, key=lambda ball: ball[0], default=(None, None))
    if own_center is None and (center is None or radius is None):
        missing = "center" if center is None else "radius"
        raise TypeError(f"{missing} is needed: the search starts from a ball around the set")
    middle = as_real_array("center", own_center if center is None else center, 1)
    n = len(middle)
    objective = np.zeros(n) if c is None else unrounded("c", c, 1)
    if known and known[0].dimension != n:
        raise ValueError(
            f"center has length {n}, but the oracle has {known[0].dimension} variables"
        )
    if len(objective) != n:
        raise ValueError(f"c has length {len(objective)}, but there are {n} variables")
    if n == 0:
        raise ValueError("center is empty: there must be at least one variable")
    if radius is None:
        radius = own_radius + np.hypot.reduce(middle - own_center, initial=0)
    reach = check_positive("radius", radius)
    extent = max(reach, float(abs(middle).max()))
    if extent > _LARGEST or reach < 1 / _LARGEST:
        raise ValueError(
            "center and radius must be below 1e150, and radius above 1e-150; rescale x"
        )
    if abs(objective).max() > _LARGEST**2 / max(extent, 1):
        raise ValueError("c is so large that c @ x could overflow; rescale it")
    require_memory(200 * n * n, f"The ellipsoid method in {n} variables", "use fewer variables")

    stated = [part.equalities for part in known if part.equalities is not None]
    if equalities is not None:
        stated.insert(0, _checked_equalities(equalities, n))
    E, f = map(np.concatenate, zip((np.zeros((0, n)), np.zeros(0)), *stated, strict=True))
    # A subclass that changes the call is the user's own oracle.
    compiled = [part for part in known if type(part).__call__ is Oracle.__call__]
    others = [PythonOracle(part, n) for part in parts if all(part is not o for o in compiled)]
    return Problem(
        "minimize" if function is not None else "find" if c is None else "maximize",
        objective,
        (*compiled, *others),
        None if function is None else PythonFunction(function, n),
        middle,
        reach,
        read_only(E),
        read_only(f),
    )


def _checked_equalities(equalities: Any, n: int) -> tuple[Array, Array]:
    if not isinstance(equalities, tuple | list) or len(equalities) != 2:
        raise TypeError("equalities must be a pair (E, f), for E @ x = f")
    E = unrounded("equalities: E", equalities[0], 2)
    f = unrounded("equalities: f", equalities[1], 1)
    if E.shape != (len(f), n):
        raise ValueError(
            f"equalities: E has shape {E.shape}, but f has length {len(f)} and there are "
            f"{n} variables"
        )
    return E, f
