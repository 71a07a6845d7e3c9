"""The checked input of one solve."""

import dataclasses
import functools
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    as_real_array,
    check_positive,
    column_names,
    read_only,
    require_memory,
)
from hullcert.core.names import Names, order_by_name, row_names, rows_by_name
from hullcert.cutting.arithmetic import as_fractions, unrounded
from hullcert.cutting.callbacks import PythonFunction, PythonOracle, UserCode
from hullcert.cutting.oracle import ConvexFunction, Oracle, OracleLike
from hullcert.cutting.oracles import Intersection, LinearMatrixInequality, Polytope, SpanningTree
from hullcert.exact import RationalArray

TANGENT = -1  # the source of a cut that is a tangent of the function

_LARGEST = 1e150  # of a length, so that its square is a double
_ANSWERS_PER_ROW = 4  # exact answers kept for each row of the table, before a clean-up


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

    @property
    def n(self) -> int:
        return len(self.c)

    @functools.cached_property
    def source_column(self) -> int:
        """In a table of cuts, the column after the normal, the offset and the witness."""
        parts = (*self.oracles, self.function)
        return self.n + 1 + max((part.witness_size for part in parts if part), default=0)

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
                exact = as_fractions(table) if exact is table else exact
                exact[i, : len(cut)] = cut
        return exact

    def forget_answers(self, table: Array, best: tuple[Any, ...]) -> None:
        """Keep only the unrounded answers behind `table`, and that for the `best` (x, f(x))."""
        most = _ANSWERS_PER_ROW * len(table)
        for index, source in (*enumerate(self.oracles), (TANGENT, self.function)):
            if isinstance(source, UserCode) and len(source.exact_answers) > most:
                keys = {best, *map(source.key, table[table[:, self.source_column] == index])}
                source.exact_answers = {k: v for k, v in source.exact_answers.items() if k in keys}

    @functools.cached_property
    def checked_oracles(self) -> tuple[Oracle, ...]:
        """The built-in oracles, whose sets the checker can test itself."""
        known = Polytope | LinearMatrixInequality | SpanningTree
        return tuple(oracle for oracle in self.oracles if isinstance(oracle, known))

    @functools.cached_property
    def reach(self) -> float:
        """The greatest norm of a point of the ball."""
        return float(np.hypot.reduce(self.center, initial=0)) + self.radius

    def ball_holds(self, x: Array | RationalArray) -> bool:
        offset = RationalArray.of(x) - self.center
        return (offset @ offset).item() <= Fraction(self.radius) ** 2

    @functools.cached_property
    def equalities(self) -> Array:
        """The rows (E, f)."""
        return np.column_stack([self.E, self.f])

    @functools.cached_property
    def exact_equalities(self) -> RationalArray:
        return RationalArray.of(self.equalities)

    def with_equalities(self, rows: Array) -> "Problem":
        """The rows (E, f) replace its own."""
        return dataclasses.replace(self, E=rows[:, :-1], f=rows[:, -1])


def state_problem(
    c: ArrayLike | None,
    function: ConvexFunction | None,
    oracle: OracleLike,
    center: ArrayLike | None,
    radius: float | None,
    equalities: tuple[ArrayLike, ArrayLike] | None,
) -> Problem:
    """Check the arguments. With neither `c` nor `function`, any point will do."""
    if not callable(oracle):
        raise TypeError(f"oracle must be callable, not {type(oracle).__name__}")
    parts = Intersection(oracle).oracles
    owner, names = _variable_names(parts, c, center)
    parts = tuple(_in_order(part, owner, names) for part in parts)
    c, center = rows_by_name("c", c, owner, names), rows_by_name("center", center, owner, names)
    known = [part for part in parts if isinstance(part, Oracle)]
    middle, radius = _checked_ball(known, center, radius)
    n = len(middle)
    objective = np.zeros(n) if c is None else unrounded("c", c, 1)
    if len(objective) != n:
        raise ValueError(f"c has length {len(objective)}, but there are {n} variables")
    if abs(objective).max() > _LARGEST**2 / max(radius, float(abs(middle).max()), 1):
        raise ValueError("c is so large that c @ x could overflow; rescale it")
    require_memory(200 * n * n, f"The ellipsoid method in {n} variables", "use fewer variables")

    stated = [_checked_equalities(o.equalities, n) for o in known if o.equalities is not None]
    if equalities is not None:
        stated.insert(0, _checked_equalities(equalities, n, owner, names))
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
        radius,
        read_only(E),
        read_only(f),
    )


def _variable_names(parts: tuple[OracleLike, ...], c: Any, center: Any) -> tuple[str, Names]:
    """The first argument that names the variables, and its names, whose order x then has."""
    named = [("the polytope", part.columns) for part in parts if isinstance(part, Polytope)]
    named += [("c", row_names(c)), ("center", row_names(center))]
    return next((pair for pair in named if pair[1] is not None), named[-1])


def _in_order(part: OracleLike, owner: str, names: Names) -> OracleLike:
    if type(part) is not Polytope:
        return part
    order = order_by_name("another polytope", part.columns, owner, names)
    return part if order is None else Polytope(part.A[:, order], part.b)


def _checked_ball(known: list[Oracle], center: Any, radius: Any) -> tuple[Array, float]:
    """The caller's centre and radius. One that is missing comes from the least of the oracles'."""
    balls = [(part.radius, part.center) for part in known if part.radius is not None]
    own_radius, own_center = min(balls, key=lambda ball: ball[0], default=(None, None))
    if own_center is None and (center is None or radius is None):
        missing = "center" if center is None else "radius"
        raise TypeError(f"{missing} is needed: the search starts from a ball around the set")
    middle = as_real_array("center", own_center if center is None else center, 1)
    if known and known[0].dimension != len(middle):
        raise ValueError(
            f"center has length {len(middle)}, but the oracle has {known[0].dimension} variables"
        )
    if len(middle) == 0:
        raise ValueError("center is empty: there must be at least one variable")
    if radius is None:
        radius = own_radius + np.hypot.reduce(middle - own_center, initial=0)
    radius = check_positive("radius", radius)
    if max(radius, abs(middle).max()) > _LARGEST or radius < 1 / _LARGEST:
        raise ValueError(
            "center and radius must be below 1e150, and radius above 1e-150; rescale x"
        )
    return middle, radius


def _checked_equalities(
    equalities: Any, n: int, owner: str = "", names: Names = None
) -> tuple[Array, Array]:
    if not isinstance(equalities, tuple | list) or len(equalities) != 2:
        raise TypeError("equalities must be a pair (E, f), for E @ x = f")
    E = unrounded("equalities: E", equalities[0], 2)
    f = unrounded(
        "equalities: f", rows_by_name("f", equalities[1], "E", row_names(equalities[0])), 1
    )
    if E.shape != (len(f), n):
        raise ValueError(
            f"equalities: E has shape {E.shape}, but f has length {len(f)} and there are "
            f"{n} variables"
        )
    order = order_by_name("E", column_names(equalities[0]), owner, names)
    return E if order is None else E[:, order], f
