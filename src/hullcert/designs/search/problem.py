"""Listed candidates, checked, and coordinates in which they are well conditioned."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    as_array,
    as_real_array,
    check_count,
    column_names,
    read_only,
    require_memory,
)
from hullcert.designs.search.space import Space, squares
from hullcert.enclosing.frame import Frame
from hullcert.enclosing.hull import FLAT_SHARE
from hullcert.enclosing.points import as_doubles

_BATCH_ENTRIES = 2**16  # so that a batch in exact arithmetic does not hold up Ctrl-C
_COPIES = 6  # of the candidates: the input, coordinates, and the search's products
# Existing runs count toward the rank along a direction if their spread there is at least this share
# of a full design's. The rounding error of an exchange grows as its inverse square.
_LEAST_SPREAD = 1e-5
_NORMAL_EXPONENT = 1000  # a power of two below this, and its inverse, are doubles
_ROUGH_ACCURACY = 1e-7  # of coordinates for the search, which prices in single precision


class Problem(NamedTuple):
    """What the caller gave, with nothing rounded.

    The candidates are sorted into `groups`, from each of which its entry of `sizes` is chosen. With
    `targets`, the criterion is the sum of r^T M^-1 r over its rows r, and otherwise D.
    """

    candidates: Array
    existing: Array
    groups: Array
    sizes: Array
    replicates: bool = True
    names: tuple[str, ...] | None = None
    targets: Array | None = None

    @property
    def runs(self) -> int:
        """The number of runs to choose."""
        return int(self.sizes.sum())

    def among(self, chosen: Array) -> "Problem":
        """With only the ascending candidates `chosen`."""
        return self._replace(candidates=self.candidates[chosen], groups=self.groups[chosen])


def read_problem(
    candidates: ArrayLike, runs: int, replicates: bool, existing: ArrayLike | None
) -> Problem:
    """Check the arguments, each by itself and against one another."""
    runs = check_count("runs", runs, least=1)
    names, given = column_names(candidates), as_array("candidates", candidates, exactly=True)
    if given.ndim != 2 or 0 in given.shape:
        raise ValueError(
            "candidates must be a matrix with one possible run a row and at least one entry, "
            f"but its shape is {given.shape}"
        )
    count, size = given.shape
    check_size(count, size, runs, replicates)
    rows = as_real_array("candidates", given, 2, None)
    made = _read_existing(existing, size, names)
    if runs < size and not len(made):
        raise ValueError(f"runs is {runs}, fewer than the {size} parameters to be estimated")
    return Problem(rows, made, np.zeros(count, np.intp), np.array([runs]), bool(replicates), names)


def check_size(count: int, size: int, runs: int, replicates: bool) -> None:
    """Refuse to choose `runs` of `count` candidates with `size` parameters, if that cannot be."""
    if not isinstance(replicates, bool | np.bool_):
        raise TypeError(f"replicates must be True or False, not {replicates!r}")
    if not replicates and runs > count:
        raise ValueError(
            f"runs is {runs}, more than the {count} candidates, and replicates are not allowed"
        )
    require_memory(
        8 * (_COPIES * count * size + 16 * count + 10 * size**2 + 3 * runs),
        f"A design of {runs} runs from {count} candidates with {size} parameters",
        "use a coarser grid of candidates, or d_optimal_design for the shares of very many runs",
    )


def _read_existing(existing: ArrayLike | None, size: int, names: tuple[str, ...] | None) -> Array:
    given = as_array("existing", () if existing is None else existing, exactly=True)
    if given.shape in ((0,), (0, size)):
        return read_only(np.empty((0, size)))
    if given.ndim != 2 or given.shape[1] != size:
        raise ValueError(
            f"existing must be a matrix with one run a row and the {size} columns of candidates, "
            f"but its shape is {given.shape}"
        )
    rows, own = as_real_array("existing", given, 2, None), column_names(existing)
    if names is None or own is None or own == names:
        return rows
    if sorted(own) != sorted(set(names)):
        raise ValueError(f"existing has the columns {list(own)}, but candidates has {list(names)}")
    return read_only(rows[:, [own.index(name) for name in names]])


class Coordinates:
    """The map ``z = lower @ (x / 2**exponents)``, which changes no ratio of two determinants.

    At first it whitens the design that has the existing runs and spreads the others evenly.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        parts = {"candidates": problem.candidates, "existing": problem.existing}
        sizes = np.maximum(*(_column_sizes(name, rows) for name, rows in parts.items()))
        self._exponents = np.frexp(sizes)[1]
        self._lower = self._first_whitener()

    @property
    def log_det_offset(self) -> float:
        """What to add to a design's log det M in these coordinates, to get that of the input."""
        scaling = int(self._exponents.sum()) * math.log(2)
        return 2 * (scaling - math.fsum(np.log(np.abs(self._lower.diagonal()))))

    @property
    def matrix(self) -> Array:
        """The map, for regressors of moderate size."""
        return np.asarray(np.ldexp(self._lower, -self._exponents))

    def whiten(self, whitener: Array) -> None:
        """Follow the map by the lower triangular `whitener`."""
        self._lower = np.tril(whitener.astype(np.float64) @ self._lower)

    def space(
        self, accuracy: float = _ROUGH_ACCURACY, dtype: type[np.floating[Any]] = np.float64
    ) -> tuple[Space, float]:
        """The problem in these coordinates, and a point's error relative to a typical length.

        That error is below `accuracy`, unless `dtype` has too few digits.
        """
        problem = self.problem
        parts = [problem.candidates, problem.existing]
        count, size = problem.candidates.shape
        points, error = np.empty((size, count + len(problem.existing)), dtype), 0.0
        outs, targets = np.split(points, [count], axis=1), None
        if problem.targets is not None:
            targets = np.empty(problem.targets.shape[::-1], dtype)
            parts, outs = [*parts, problem.targets], [*outs, targets]
        for rows, out in zip(parts, outs, strict=True):
            for block, columns, bound in self._batches(rows, accuracy, dtype):
                out[:, block], error = columns, max(error, bound)
        capacity = np.full(count, problem.runs if problem.replicates else 1, np.int64)
        return Space(points, capacity, problem.groups, problem.sizes, targets), error

    def squares(self, rows: Array, white_targets: Array | None, accuracy: float) -> Array:
        """The squared length of each row in these coordinates, times any `white_targets`."""
        found = np.empty(len(rows))
        for block, columns, _ in self._batches(rows, accuracy, np.float64):
            found[block] = squares(columns if white_targets is None else white_targets @ columns)
        return found

    def _batches(
        self, rows: Array, accuracy: float, dtype: type[np.floating[Any]]
    ) -> Iterator[tuple[slice, Array, float]]:
        """Some of the rows at a time, their coordinates as columns, and the relative error."""
        size = rows.shape[1]
        # A power of two that gives a typical run coordinates of size 1, as a frame expects.
        unit = 2.0 ** ((self.problem.runs + len(self.problem.existing)).bit_length() // 2)
        axes, length = unit * self._lower, math.sqrt(size)
        frame = Frame(np.zeros(size), axes, np.ones(size), _inverse(axes.T))
        step = 1 + _BATCH_ENTRIES // size
        for block in (slice(at, at + step) for at in range(0, len(rows), step)):
            scaled = _divided(rows[block], self._exponents)
            columns, bound = frame.coordinates(scaled, accuracy * length, dtype)
            yield block, columns / unit, bound / length

    def _first_whitener(self) -> Array:
        """By Householder's QR, which unlike Cholesky's method does not square the condition."""
        candidates, existing = self.problem.candidates, self.problem.existing
        count, size = candidates.shape
        share, step = math.sqrt(self.problem.runs / count), 4 * size + _BATCH_ENTRIES // size
        scaled = as_doubles(_divided(existing, self._exponents))
        made = upper = _extended(np.zeros((size, size)), scaled)
        for at in range(0, count, step):
            scaled = as_doubles(_divided(candidates[at : at + step], self._exponents))
            upper = _extended(upper, share * scaled)
        self._require_full_rank(upper)
        lower = _inverse(upper).T
        rank = int((np.linalg.svd(made @ lower.T, compute_uv=False) > _LEAST_SPREAD).sum())
        if self.problem.runs + rank < size:
            raise ValueError(
                f"runs is {self.problem.runs}, fewer than the {size - rank} parameters that are "
                f"left to be estimated: the existing runs have numerical rank {rank} of {size}"
            )
        return lower

    def _require_full_rank(self, upper: Array) -> None:
        """Refuse the first column that is, to within rounding, a combination of those before it."""
        unit = upper / np.maximum(np.linalg.norm(upper, axis=0), FLAT_SHARE)
        dependent = np.abs(unit.diagonal()) < FLAT_SHARE
        regular = int(dependent.argmax()) if dependent.any() else len(unit)
        # A small difference of large columns hides from the diagonal, but not from the inverse.
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.abs(_inverse(unit[:regular, :regular])).max(axis=0, initial=0)
        dependent[:regular] = ~(growth < 1 / FLAT_SHARE)
        if dependent.any():
            index, names = int(dependent.argmax()), self.problem.names
            whose = (
                "candidates and existing lack" if len(self.problem.existing) else "candidates lacks"
            )
            raise ValueError(
                f"{whose} full rank, so no design can estimate every parameter: column "
                f"{index if names is None else repr(names[index])} is zero or, to within "
                "rounding, a combination of the columns before it"
            )


def _column_sizes(name: str, rows: Array) -> Array:
    sizes = as_doubles(np.maximum(rows.max(axis=0, initial=0), -rows.min(axis=0, initial=0)))
    if not np.isfinite(sizes).all():
        raise ValueError(f"{name} has an entry too large for floating point")
    return sizes


def _divided(rows: Array, exponents: Array) -> Array:
    """``rows / 2**exponents``, in the type of `rows`."""
    if rows.dtype == object:
        return np.asarray(rows * np.array([Fraction(2) ** -power for power in exponents.tolist()]))
    if abs(exponents).max() < _NORMAL_EXPONENT:  # a product is many times faster
        return np.asarray(rows * np.ldexp(1.0, -exponents))
    return np.asarray(np.ldexp(rows, -exponents))


def _extended(upper: Array, rows: Array) -> Array:
    """The triangular factor of ``upper.T @ upper + rows.T @ rows``."""
    return np.asarray(np.linalg.qr(np.vstack([upper, rows]), mode="r"))


def _inverse(upper: Array) -> Array:
    """The inverse of an upper triangle, for which LU is just back substitution."""
    return np.triu(np.linalg.inv(upper))
