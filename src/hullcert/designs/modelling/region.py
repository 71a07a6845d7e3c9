"""The settings that an experiment may use."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.core.checks import refuse_path
from hullcert.core.frames import is_frame, is_pandas
from hullcert.core.phrases import listed
from hullcert.designs.modelling import mixtures
from hullcert.designs.modelling.factors import (
    Column,
    Columns,
    Factor,
    column_factor,
    column_keys_of,
    read_columns,
    read_factor,
)
from hullcert.designs.modelling.mixtures import SUM_WITHIN, Mixture
from hullcert.marginals.frames import import_pandas

_GRID_ENTRIES = 2**23  # of the largest grid that is written down: 64 MB
_SAMPLE, _MOST_SAMPLES = 2**14, 32  # points that stand for a region, and the tries to find them
_LEAST_SAMPLE = 500  # with fewer, a mean over the region would be off by several percent


class Constraint:
    """The caller's `where`.

    Most functions cannot be pickled, so a pickled copy holds only the answers in `kept`.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        if not callable(function):
            raise TypeError(f"where must be a function from a frame to a mask, not {function!r}")
        self.function: Callable[[Any], Any] | None = function
        self.kept: dict[bytes, bool] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"function": None, "kept": self.kept}

    def ask(self, frame: Any) -> Array:
        """The function's answer for each row."""
        assert self.function is not None
        try:
            answer = self.function(frame.copy() if is_pandas(frame) else frame)
        except (ValueError, TypeError) as error:
            if "is ambiguous" not in str(error):
                raise
            raise ValueError(
                "where gets whole columns, so write (x) & (y) for and, (x) | (y) for or, and ~(x) "
                "for not"
            ) from error
        if is_pandas(frame) and isinstance(answer, import_pandas().Series):
            answer = _in_order(answer, frame.index)
        mask = np.asarray(answer)
        if mask.shape != (len(frame),) or not (mask.dtype == bool or np.isin(mask, (0, 1)).all()):
            raise ValueError(
                f"where must give True or False for each of the {len(frame):,} rows of its frame, "
                f"but gave {mask.dtype} of the shape {mask.shape}"
            )
        return mask.astype(bool)


def _in_order(answer: Any, index: Any) -> Any:
    """Align a mask with `index` by its labels, as pandas does, in case it was reordered."""
    if answer.index.equals(index) or len(answer) != len(index):
        return answer
    is_shuffled = answer.index.is_unique and index.is_unique and index.isin(answer.index).all()
    return answer.loc[index] if is_shuffled else answer


@dataclasses.dataclass(frozen=True, eq=False)
class Candidates:
    """A table as it was given, its settings, and the places of the rows that `where` allows."""

    table: Any
    settings: Array
    allowed: Array


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    """The `candidates`, or else all settings that meet `where` and any mixture's total."""

    factors: list[Factor]
    mixtures: list[Mixture]
    where: Constraint | None = None
    candidates: Candidates | None = None
    notes: tuple[str, ...] = ()
    is_scheffe: bool = True  # if not, every mixture's last component is left out of the model

    @property
    def scheffe_mixtures(self) -> list[Mixture]:
        """The mixture, if any, that gets Scheffé's model, in which every component is a term."""
        return self.mixtures[: self.is_scheffe]

    @property
    def is_box(self) -> bool:
        """Whether the factors vary freely of one another."""
        return self.candidates is None and self.where is None and not self.mixtures

    @property
    def has_ranges(self) -> bool:
        """Whether its settings are too many for any list."""
        return any(factor.is_range for factor in self.factors)

    def frame(self, settings: Array) -> Any:
        """A pandas frame in the factors' own units and labels."""
        columns = {
            f.key: f.shown(values) for f, values in zip(self.factors, settings.T, strict=True)
        }
        return import_pandas().DataFrame(columns)

    def admits(self, settings: Array, *, keep: bool = False) -> Array:
        """Which rows are in a region that has no table of candidates.

        With `keep`, the answers of `where` are stored, so that a pickled plan can be verified.
        """
        inside = np.ones(len(settings), bool)
        for factor, values in zip(self.factors, settings.T, strict=True):
            inside &= factor.admits(values)
        for parts, total in self.mixtures:
            inside &= abs(settings[:, parts].sum(axis=1) - total) <= SUM_WITHIN * total
        if self.where is None or not inside.any():
            return inside
        asked = settings[inside] + 0.0
        if self.where.function is not None:
            answers = self.where.ask(self.frame(asked))
        elif all(row.tobytes() in self.where.kept for row in asked):
            answers = np.array([self.where.kept[row.tobytes()] for row in asked])
        else:
            raise ValueError("a copy of a plan knows the answers of where only around its own runs")
        if keep:
            self.where.kept.update(zip((r.tobytes() for r in asked), answers.tolist(), strict=True))
        inside[inside] = answers
        return inside

    def remember(self, runs: Array) -> None:
        """Store what a pickled plan needs of `where`: its answers at `runs`, and `points`."""
        if self.where is not None:
            self.admits(runs, keep=True)
            _ = self.points

    def grid(self, levels: Sequence[Array], most: float = np.inf) -> Array | None:
        """The allowed combinations of `levels`, or None if over `most` would have to be tried."""
        most, rows = min(most, _GRID_ENTRIES / len(levels)), np.empty((1, 0))
        if not self.mixtures and np.prod([float(len(own)) for own in levels]) > most:
            return None
        for k, own in enumerate(levels):
            if len(rows) * len(own) > most:
                return None
            rows = np.column_stack([rows.repeat(len(own), axis=0), np.tile(own, len(rows))])
            for parts, total in self.mixtures:
                left = total - rows[:, [j for j in parts if j <= k]].sum(axis=1)
                low, high = (sum(levels[j][end] for j in parts if j > k) for end in (0, -1))
                rows = rows[abs(left - left.clip(low, high)) <= SUM_WITHIN * total]
        return np.asarray(rows[self.admits(rows)])

    @functools.cached_property
    def listing(self) -> Array | None:
        """All its settings, unless they are too many."""
        if self.candidates is not None:
            return np.asarray(self.candidates.settings[self.candidates.allowed])
        return None if self.has_ranges else self.grid([factor.levels for factor in self.factors])

    @functools.cached_property
    def points(self) -> Array:
        """All its settings, or else Sobol's points, spread evenly over it. They may be none."""
        if self.listing is not None:
            return self.listing
        from scipy.stats import qmc

        engine, found = qmc.Sobol(len(self.factors), rng=0), list[Array]()
        while sum(map(len, found)) < _SAMPLE and len(found) < _MOST_SAMPLES:
            # Alternate two ways to draw a mixture. The simplex wastes few points if the bounds bind
            # on one side only, and the box if they bind on both.
            by_simplex = len(found) % 2 == 0
            settings = self.from_unit_cube(engine.random(_SAMPLE), by_simplex=by_simplex)
            found.append(settings[self.admits(settings)])
        return np.vstack(found)

    def from_unit_cube(self, cube: Array, *, by_simplex: bool = False) -> Array:
        """Map points of the unit cube to settings. Uniform points stay uniform in the region."""
        settings = np.empty_like(cube)
        for k, factor in enumerate(self.factors):
            levels, shares = factor.levels, cube[:, k]
            if factor.is_range:
                settings[:, k] = levels[0] + shares * (levels[-1] - levels[0])
            else:
                settings[:, k] = levels.take((shares * len(levels)).astype(int), mode="clip")
        for mixture in self.mixtures:
            parts, total = mixture
            if by_simplex and all(self.factors[k].is_range for k in parts):
                # The low ends make a simplex, and the high ends an inverted one. Take the smaller.
                lows, highs = mixtures.bounds(self.factors, parts)
                sign, ends = (1, lows) if 2 * total <= (lows + highs).sum() else (-1, -highs)
                points = mixtures.simplex_points(cube[:, parts], ends, sign * total)
                settings[:, parts] = sign * points
            else:
                mixtures.balance(settings, mixture, self.factors)
        return settings

    def require_some(self, settings: Array) -> None:
        """Raise an error if the `settings` that were found in the region are none."""
        if len(settings):
            return
        named = {"where": self.where, "the mixture's sum": self.mixtures}
        rules = " and ".join(name for name, given in named.items() if given)
        if self.listing is not None:
            raise ValueError(f"the region is empty: no combination of the levels satisfies {rules}")
        raise ValueError(
            f"the region seems empty: no setting that was tried satisfies {rules}; if it is only "
            "thin, narrow the factors to it, or list its settings in a table"
        )

    @property
    def can_average(self) -> bool:
        """Whether `points` are enough to stand for it."""
        return len(self.points) >= (_LEAST_SAMPLE if self.listing is None else 1)

    def require_average(self) -> None:
        """Refuse a region that is empty, or too thin for `points` to stand for it."""
        if self.listing is not None:
            self.require_some(self.listing)
        if not self.can_average:
            raise ValueError(
                f"the region is empty, or too thin to average over: it holds {len(self.points)} of "
                f"the {_SAMPLE * _MOST_SAMPLES:,} settings that were tried; narrow the factors to "
                "it, or list its settings in a table"
            )

    def take(self, rows: Array) -> Any:
        """These rows of the table of candidates, with every column."""
        assert self.candidates is not None
        table = self.candidates.table
        if isinstance(table, Columns):
            return Columns({key: Column(c.values[rows], c.labels) for key, c in table.items()})
        if is_pandas(table):
            return table.iloc[rows].reset_index(drop=True)
        return table[rows] if hasattr(table, "clone") else table.take(rows)


def is_table(factors: Any) -> bool:
    """Whether `factors` lists candidates, and does not describe each factor."""
    return is_frame(factors) or isinstance(factors, Columns)


def factor_names(factors: Any) -> list[str]:
    """The names in a table of candidates, or in a mapping of factors."""
    if not (is_frame(factors) or isinstance(factors, Mapping)):
        refuse_path("factors", factors, "pandas.read_csv")
        raise TypeError(
            "factors must be a frame of candidates, or a mapping from each name to its levels or "
            f"range, not {type(factors).__name__}; d_optimal_runs takes a matrix of regressors"
        )
    if not (keys := column_keys_of("factors", factors)):
        raise ValueError("factors is empty")
    return [str(key) for key in keys]


def mixture_names(mixture: Any) -> list[str] | None:
    """The argument `mixture`, checked."""
    if mixture is not None and (isinstance(mixture, str) or not isinstance(mixture, Iterable)):
        raise TypeError(f"mixture must be a list of the components' names, not {mixture!r}")
    return None if mixture is None else [str(name) for name in mixture]


def read_region(factors: Any, used: Iterable[str], where: Any, mixture: list[str] | None) -> Region:
    """The region that the arguments give. Only a table's `used` columns are factors."""
    constraint = None if where is None else Constraint(where)
    if not is_table(factors):
        own = [read_factor(key, given) for key, given in factors.items()]
        named = [mixtures.named_mixture(mixture, own, None)] if mixture else []
        notes = [
            f"the mixture is in percentages, and sums to {m.total}" for m in named if m.total > 1
        ]
        return Region(own, named, constraint, None, tuple(notes))

    wanted = {*used, *(mixture or ())}
    keys = [key for key in column_keys_of("factors", factors) if str(key) in wanted]
    columns = read_columns("factors", factors, keys)
    settings = np.column_stack([column.values for column in columns.values()]).astype(float)
    if not len(settings):
        raise ValueError("factors is a table with no rows")
    own = [column_factor(*pair) for pair in columns.items()]
    if is_frame(factors) and hasattr(factors, "copy"):
        factors = factors.copy()
    allowed = np.arange(len(settings))
    if constraint is not None and not len(allowed := allowed[constraint.ask(factors)]):
        raise ValueError(f"the region is empty: where allows none of the {len(settings):,} rows")
    found, remarks = read_mixtures(settings[allowed], own, mixture)
    return Region(own, found, None, Candidates(factors, settings, allowed), remarks)


def read_mixtures(
    settings: Array, factors: list[Factor], names: list[str] | None
) -> tuple[list[Mixture], tuple[str, ...]]:
    """The mixture that is named, or else those that a table shows, with a note on each."""
    if names is not None:
        return [mixtures.named_mixture(names, factors, settings)] if names else [], ()
    found = mixtures.find_mixtures(settings, factors)
    sets = (listed([factors[k].name for k in mixture.parts]) for mixture in found)
    return found, tuple(
        f"{own} have a constant sum, so they are taken as a mixture" for own in sets
    )
