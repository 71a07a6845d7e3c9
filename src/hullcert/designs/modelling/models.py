"""The regressors of a model, for any settings of its factors."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.phrases import counted
from hullcert.designs.modelling.factors import BLOCK, RANGE_LEVELS, Factor
from hullcert.designs.modelling.formulas import Function, Piece
from hullcert.designs.modelling.region import Region
from hullcert.designs.modelling.terms import Terms, formula_terms, named_terms

# A term is refused if less than this share of it is independent of the terms before it. No
# measurement could estimate it, and it may be nothing but the rounding of the table's digits.
_LEAST_INDEPENDENCE = 1e-8
_BATCH_ROWS = 4096  # of regressors at a time, so that no large matrix is copied
_NODES = 64  # of Gauss and Legendre's rule on a range, which is then exact for any likely degree
_REFERENCE_ROWS = 1001  # from which a spline takes its knots
LEAVE_OUT = "leave it out of the factors"


class Effect(NamedTuple):
    """A coded column, of which terms are products.

    `log_unit` is the logarithm of one coded unit, measured in the factors' own units.
    """

    name: str
    factors: tuple[int, ...]
    log_unit: float = 0.0


def contrasts(count: int) -> Array:
    """Helmert's, a row for each label but the first, orthogonal and with a mean square of 1.

    So an orthogonal design has a D of 1, and no criterion depends on the order of the labels.
    """
    later = np.arange(1, count)[:, None]
    rows = np.where(np.arange(count) == later, later, -1.0 * (np.arange(count) < later))
    return np.asarray(rows * np.sqrt(count / (later * (later + 1))))


class Model:
    """Each term is a product of effects. The contrasts of any blocks come last.

    The effect of a number is that number coded to [-1, 1], or its share of a mixture's total.
    """

    def __init__(
        self,
        model: str | Terms,
        region: Region,
        existing: Array,
        blocks: Sequence[object] = (),
        levels: Sequence[int] | None = None,
    ) -> None:
        """The settings of the `existing` runs count among the levels of each factor."""
        self.region, self.notes = region, list(region.notes)
        seen = [
            np.union1d(f.levels, own) for f, own in zip(region.factors, existing.T, strict=True)
        ]
        if isinstance(model, str):
            terms = named_terms(model, region, levels or [*map(len, seen)], self.notes)
        else:
            terms = formula_terms(model, region, self.notes)
        self._code_numbers(seen)
        self._labels: list[tuple[int, Array, Array]] = []
        self._functions: list[Function] = []
        # The labels' effects come before the functions', as `_effect_values` has them.
        pieces = dict.fromkeys(piece for term in terms for piece in term)
        places = {p: self._add(p, seen) for p in sorted(pieces, key=lambda p: p.kind == "function")}
        size = sum(math.prod(len(places[piece]) for piece in term) for term in terms)
        require_memory(80 * size**2, f"A model of {size:,} terms", "choose a smaller one")
        products = [p for term in terms for p in itertools.product(*map(places.__getitem__, term))]
        depth = max(map(len, products))
        self._products = np.array([[*p, *[0] * (depth - len(p))] for p in products])
        self._block_contrasts = contrasts(max(len(blocks), 1))
        self.terms = (*map(self._name, products), *(f"{BLOCK}={label}" for label in blocks[1:]))

    @property
    def has_functions(self) -> bool:
        """Whether formulaic has to evaluate a term."""
        return bool(self._functions)

    @property
    def log_det_offset(self) -> float:
        """What to add to log det X'X, to get that for the factors' own units and for indicators."""
        log_units = np.array([effect.log_unit for effect in self._effects])
        return 2 * math.fsum([*log_units[self._products].flat, *_log_units(self._block_contrasts)])

    def degree(self, factor: int) -> int:
        """The highest power of a numeric factor. A function of it counts as a high one."""
        if any(factor in effect.factors for effect in self._effects[1 + len(self._centres) :]):
            return RANGE_LEVELS - 1
        return int((self._products == 1 + factor).sum(axis=1).max())

    def columns(self, settings: Array, blocks: Array | None = None) -> Array:
        """The regressors of each run as a column. Without `blocks`, it is in the average block."""
        out, size = np.zeros((len(self.terms), len(settings))), len(self._products)
        for part in _batches(len(settings)):
            effects, (first, *others) = self._effect_values(settings[part]), self._products.T
            out[:size, part] = effects[first]
            for places in others:
                out[:size, part] *= effects[places]
        if blocks is not None:
            out[size:] = self._block_contrasts[:, blocks]
        return out

    def rows(self, settings: Array, blocks: Array | None = None) -> Array:
        """The transpose of `columns`, checked for overflow."""
        with np.errstate(over="ignore", invalid="ignore"):
            columns = self.columns(settings, blocks)
        if not (is_finite := np.isfinite(columns).all(axis=1)).all():
            raise ValueError(f"the term {self.terms[is_finite.argmin()]} overflows")
        return columns.T

    def targets(self, criterion: str) -> Array | None:
        """The rows r for which the criterion is the sum of r^T M^-1 r, or None for D."""
        if criterion != "I":
            return np.eye(len(self.terms)) if criterion == "A" else None
        if self.is_integrable:
            moments = self._moments()
            scales = np.sqrt(moments.diagonal()).clip(np.finfo(float).tiny ** 0.5)
            values, vectors = np.linalg.eigh(moments / np.outer(scales, scales))
            root = np.sqrt(values.clip(0))[:, None] * vectors.T * scales
            root = np.pad(root, ((0, 0), (0, len(self._block_contrasts))))
        else:
            self.region.require_average()
            points = self.region.points
            rows = (self.rows(points[part]) for part in _batches(len(points)))
            root = _triangle(rows, len(self.terms)) / math.sqrt(len(points))
        return np.asarray(root[root.any(axis=1)])

    @property
    def is_integrable(self) -> bool:
        """Whether each mean over the region is a product of means over single factors."""
        return self.region.is_box and all(len(effect.factors) < 2 for effect in self._effects)

    def dependent_term(self, rows: Array) -> str | None:
        """The first term that runs with these regressors cannot tell from those before it."""
        sizes = np.maximum(rows.max(axis=0), -rows.min(axis=0))
        scaled = (rows[part] / np.where(sizes > 0, sizes, 1) for part in _batches(len(rows)))
        upper = _triangle(scaled, len(self.terms))
        dependent = np.abs(upper.diagonal()) <= _LEAST_INDEPENDENCE * np.linalg.norm(upper, axis=0)
        return self.terms[dependent.argmax()] if dependent.any() else None

    def require_estimable(self, candidates: Array, existing: Array) -> None:
        """Refuse the model if not even all these runs together could estimate it."""
        rows = np.vstack([candidates, existing]) if len(existing) else candidates
        if len(self.terms) > len(rows):
            raise ValueError(
                f"the model has {len(self.terms):,} terms, which {counted(len(rows), 'setting')} "
                "cannot estimate; allow more settings, or choose a smaller model or fewer factors"
            )
        if len(rows) > _BATCH_ROWS:  # a sample of a long list usually settles it
            chosen = np.random.default_rng(0).integers(len(rows), size=_BATCH_ROWS)
            if not self.dependent_term(rows[chosen]):
                return
        if term := self.dependent_term(rows):
            raise ValueError(
                f"the model lacks full rank: in the settings that are allowed, the term {term} is "
                "zero or a combination of the terms before it; allow more settings, or choose a "
                "smaller model or fewer factors"
            )

    def _code_numbers(self, seen: list[Array]) -> None:
        factors = self.region.factors
        spans = [
            f.levels if len(f.levels) > 1 else own for f, own in zip(factors, seen, strict=True)
        ]
        lows, highs = np.array([span[[0, -1]] for span in spans]).T
        self._centres, self._scales = lows / 2 + highs / 2, highs / 2 - lows / 2
        self._scales[lows == highs] = 1
        for parts, total in self.region.scheffe_mixtures:
            self._centres[parts], self._scales[parts] = 0, total
        self._effects = [Effect("intercept", ())]
        self._effects += [
            Effect(f.name, (k,), math.log(self._scales[k])) for k, f in enumerate(factors)
        ]

    def _add(self, piece: Piece, seen: list[Array]) -> range:
        """Add the effects of `piece`, and return their indices. A number's is there already."""
        names, start = [factor.name for factor in self.region.factors], len(self._effects)
        own = tuple(map(names.index, piece.variables))
        if piece.kind == "function":
            self._functions.append(
                Function(piece.text, self.region.frame(self._reference_settings()))
            )
            self._effects += [Effect(name, own) for name in self._functions[-1].names]
            return range(start, len(self._effects))
        (k,), factor = own, self.region.factors[own[0]]
        if len(seen[k]) == 1:
            raise ValueError(
                f"column {factor.name} does not vary, so its effect cannot be estimated; "
                + LEAVE_OUT
            )
        if piece.kind == "main" and factor.labels is None:
            return range(1 + k, 2 + k)
        self._require_labels(factor, k)
        self._labels.append((k, seen[k], coding := contrasts(len(seen[k]))))
        labels = factor.labels or [f"{level:.15g}" for level in seen[k]]
        for label, log_unit in zip(labels[1:], _log_units(coding), strict=True):
            self._effects.append(Effect(f"{factor.name}={label}", own, log_unit))
        return range(start, len(self._effects))

    def _require_labels(self, factor: Factor, place: int) -> None:
        if factor.is_range:
            raise ValueError(f"C({factor.name}) needs a list of levels, but the factor is a range")
        if (table := self.region.candidates) is not None and len(self.region.factors) > 1:
            column = table.settings[:, place]
            if len(factor.levels) == len(np.unique(column)) == len(column):
                raise ValueError(
                    f"column {factor.name} has another label in every row, so it is no factor; "
                    f"{LEAVE_OUT}"
                )
        require_memory(
            80 * len(factor.levels) ** 2, f"Column {factor.name}", "check that it is a factor"
        )

    def _reference_settings(self) -> Array:
        """The settings from which a function such as a spline takes its knots or its centre."""
        if self.region.candidates is not None:
            return self.region.candidates.settings
        rng, factors = np.random.default_rng(0), self.region.factors
        return np.column_stack(
            [
                rng.permutation(np.resize(f.levels, max(_REFERENCE_ROWS, len(f.levels))))
                for f in factors
            ]
        )

    def _effect_values(self, settings: Array) -> Array:
        parts = [np.ones((1, len(settings))), ((settings - self._centres) / self._scales).T]
        for k, levels, coding in self._labels:
            places = np.searchsorted(levels, settings[:, k]).clip(max=len(levels) - 1)
            if (unknown := settings[levels[places] != settings[:, k], k]).size:
                raise ValueError(f"{unknown[0]:g} is no level of {self.region.factors[k].name}")
            parts.append(coding[:, places])
        if self._functions:
            frame = self.region.frame(settings)
            parts += [function(frame) for function in self._functions]
        return np.vstack(parts)

    def _moments(self) -> Array:
        """The mean of x x^T over a box, without the blocks."""
        factors, moments = self.region.factors, np.ones((len(self._products),) * 2)
        nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
        for k, factor in enumerate(factors):
            values, weights = factor.levels, np.ones(len(factor.levels))
            if factor.is_range:
                values, weights = np.interp(nodes, (-1, 1), factor.levels[[0, -1]]), node_weights
            settings = np.tile([own.levels[0] for own in factors], (len(values), 1))
            settings[:, k] = values
            is_own = np.array([[effect.factors == (k,)] for effect in self._effects])
            parts = np.where(is_own, self._effect_values(settings), 1)[self._products].prod(axis=1)
            moments *= (parts * weights) @ parts.T / weights.sum()
        return moments

    def _name(self, product: tuple[int, ...]) -> str:
        powers = Counter(self._effects[k].name for k in product or (0,))
        return ":".join(name if power == 1 else f"{name}^{power}" for name, power in powers.items())


def _log_units(coding: Array) -> list[float]:
    """Contrasts are a triangular map of the indicators, with these steps on its diagonal."""
    return [-math.log(row[k + 1] - row[0]) for k, row in enumerate(coding)]


def _batches(count: int) -> Iterator[slice]:
    return (slice(at, at + _BATCH_ROWS) for at in range(0, count, _BATCH_ROWS))


def _triangle(batches: Iterator[Array], size: int) -> Array:
    """The R of the QR factors of these batches of rows, stacked."""
    upper = np.zeros((size, size))
    for batch in batches:
        upper = np.asarray(np.linalg.qr(np.vstack([upper, batch]), mode="r"))
    return upper
