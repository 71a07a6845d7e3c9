"""Finds sums and products among columns, exact but for the rounding of their result."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from hullcert.core import Array, Budget
from hullcert.joint.rules import Formula
from hullcert.synthesis.parts import Block, take_rows
from hullcert.synthesis.relations.sample import Sample

_ROWS = 3000  # on which relations are first sought
_SPARE_ROWS = 8  # beyond the coefficients, which any rows would fit
_NEAR = 2e-3  # of a column's variance: what rounding may leave unexplained
_SINGULAR = 1e-10  # less than that is too little to divide by
_SINGLE = 1e-6  # the rounding of single precision, through which many tables have passed
_MOST_SETS = 12  # of columns with rows in common
_DIGITS = (*range(1, 9), 17)
_FINE_DECIMALS = 5
_MOST_FACTORS = 6
_MOST_TERMS = 16  # of a sum, unless they all have one weight


def find_relations(sample: Sample, columns: Sequence[int], budget: Budget) -> list[Formula]:
    """One formula for each relation. Another of its columns may make a better target."""
    found: dict[frozenset[int], Formula] = {}
    spread = np.linspace(0, sample.size - 1, min(sample.size, _ROWS)).astype(np.intp)
    block = take_rows(sample.block, spread)
    numbers = [k for k in columns if sample.tallies[k].type.kind == "number"]
    for form, own in (("sum", list(columns)), ("product", numbers)):
        usable = np.array([block[k].present & (form == "sum" or block[k].values != 0) for k in own])
        for chosen, rows in _complete_sets(usable) if len(own) > 1 else ():
            members = [own[j] for j in chosen]
            values = np.array([_centred(block[k].values[rows], form) for k in members])
            for rule in _sweep(sample, form, members, values, budget):
                found.setdefault(frozenset(rule.targets + rule.inputs), rule)
    return [_shortest(sample, rule, list(found.values())) for rule in found.values()]


def fit_formula(sample: Sample, form: str, target: int, inputs: Sequence[int]) -> Formula | None:
    """The one with the plainest numbers that every row obeys, if there is one."""
    rule = Formula((target,), tuple(inputs), form, (), 0, sample.decimals(target))
    own = [sample.block[k] for k in (target, *inputs)]
    usable = rule.usable(sample.block)
    if form != "sum":
        usable &= np.all([column.values != 0 for column in own[form == "log" :]], axis=0)
    rows = np.flatnonzero(usable)
    rows = rows[:: 1 + len(rows) // _ROWS]
    if len(rows) < len(inputs) + _SPARE_ROWS:
        return None
    y = _centred(own[0].values[rows], "sum" if form == "log" else form)
    x = np.column_stack([_centred(column.values[rows], form) for column in own[1:]])
    if not x.any(axis=0).all() or len(rows) - np.unique(y, return_counts=True)[1].max() < 5:
        return None
    scales = np.abs(x).max(axis=0)
    slopes = np.linalg.lstsq(x / scales, y)[0] / scales
    if np.var(y - x @ slopes) > _NEAR * np.var(y):
        return None
    few = {
        k: type(c)(c.values[rows], c.present[rows])
        for k, c in zip((target, *inputs), own, strict=True)
    }
    short = [few.get(k, own[0]) for k in range(max(few) + 1)]
    for trial in _trials(rule, slopes, short):
        if not breaks_formula(trial, short).any():
            is_plain = all(abs(c) == 1 for c in trial.coefficients)
            if not is_plain and len(np.unique(x, axis=0)) < len(inputs) + _SPARE_ROWS:
                return None
            if not breaks_formula(trial, sample.block).any():
                return trial
    return None


def breaks_formula(rule: Formula, block: Block) -> Array:
    """The rows that are further from it than rounding explains."""
    with np.errstate(all="ignore"):
        misses, terms = _misses(rule, block), rule.terms(block)
        size = np.abs(block[rule.targets[0]].values.astype(np.float64))
        size += sum(map(np.abs, terms)) if rule.form != "product" else 0
        unit = 0 if rule.decimals is None else 10.0**-rule.decimals
        allowed = 0.500001 * unit + size * (1e-15 if rule.decimals == 0 else _SINGLE)
        return np.asarray(rule.usable(block) & np.isfinite(misses) & (np.abs(misses) > allowed))


def _misses(rule: Formula, block: Block) -> Array:
    return np.asarray(block[rule.targets[0]].values - rule.unrounded(block))


def _centred(values: Array, form: str) -> Array:
    own = (values - values[0]).astype(np.float64) if form == "sum" else np.log(np.abs(values * 1.0))
    own = own - own[0]
    return np.asarray(own - own.mean())


def _trials(rule: Formula, slopes: Array, block: Block) -> Iterator[Formula]:
    """Coefficients near `slopes`, and for each a constant, in ever more digits."""
    denominators = (1, 2) if rule.form == "product" else (1, 2, 60)
    choices = itertools.chain(
        (tuple(_plain(Fraction(c).limit_denominator(n)) for c in slopes) for n in denominators),
        (
            tuple(_plain(float(f"{c:.{n}g}")) for c in slopes)
            for n in _DIGITS
            if rule.form != "product"
        ),
    )
    tried: set[tuple[float, ...]] = set()
    for coefficients in choices:
        if (
            coefficients in tried
            or (np.abs(np.array(coefficients, float) - slopes) >= 0.02 * np.abs(slopes)).any()
        ):
            continue
        tried.add(coefficients)
        # Several long coefficients can fit a coarsely rounded target by chance.
        is_short = all(map(_is_short, coefficients)) or len(coefficients) == 1
        if not is_short and rule.decimals is not None and rule.decimals < _FINE_DECIMALS:
            continue
        trial = dataclasses.replace(rule, coefficients=coefficients)
        if rule.form == "product":
            bare, y = (
                dataclasses.replace(trial, constant=1).unrounded(block),
                block[rule.targets[0]].values,
            )
            with np.errstate(all="ignore"):
                constant, plainest = np.abs(y).sum() / (np.sign(y) * bare).sum(), 1
        else:
            misses = _misses(trial, block)
            constant, plainest = misses.min() + (misses.max() - misses.min()) / 2, 0
        if _is_close(dataclasses.replace(trial, constant=constant), block):
            digits = (_plain(float(f"{constant:.{n}g}")) for n in _DIGITS)
            for own in dict.fromkeys([plainest, *digits]):
                yield dataclasses.replace(trial, constant=own)


def _is_short(number: float) -> bool:
    """Whether it has a few digits, or is a fraction such as 1/12."""
    fraction = Fraction(number).limit_denominator(60)
    return float(f"{number:.4g}") == number or (
        float(fraction) == number and abs(fraction.numerator) < 10
    )


def _is_close(rule: Formula, block: Block) -> bool:
    """Whether it misses by little beside the target's spread, and mostly by rounding alone."""
    values = block[rule.targets[0]].values
    with np.errstate(all="ignore"):
        is_small = np.std(_misses(rule, block)) <= 0.01 * np.std(values)
    return bool(is_small) and breaks_formula(rule, block).mean() < 0.2


def _plain(number: float | Fraction) -> float:
    """An int if it is whole, so that sums of integers stay exact."""
    return int(number) if number == int(number) and abs(int(number)) < 2**62 else float(number)


def _complete_sets(usable: Array) -> Iterator[tuple[list[int], Array]]:
    """Sets of columns that cover them all, each with the rows in which its columns are usable."""
    counts = usable.sum(axis=1)
    left = set(np.flatnonzero(counts >= _SPARE_ROWS + 2).tolist())
    for _ in range(_MOST_SETS):
        if not left:
            return
        rows = usable[seed := max(left, key=counts.__getitem__)]
        chosen, least = [], min(counts[seed], max(counts[seed] // 8, 2 * min(len(usable), 30)))
        for k in np.argsort(-(usable & rows).sum(axis=1), kind="stable").tolist():
            if np.count_nonzero(both := rows & usable[k]) >= least:
                rows = both
                chosen.append(k)
        left -= {seed, *chosen}
        yield sorted(chosen), rows


def _sweep(
    sample: Sample, form: str, members: list[int], values: Array, budget: Budget
) -> Iterator[Formula]:
    """Regresses each column on the earlier ones that are in no relation (Goodnight 1979)."""
    norms = np.linalg.norm(values, axis=1, keepdims=True)
    values = values / np.where(norms > 0, norms, 1)
    matrix, basis = values @ values.T, list[int]()
    for j in np.flatnonzero(norms).tolist():
        rest = matrix[j, j]
        if budget.poll():
            return
        if rest < _NEAR:
            gains = matrix[basis, j] ** 2 / -matrix[basis, basis]
            needed = np.array(basis)[gains > max(rest, _SINGULAR)]
            support = [members[k] for k in (j, *needed)]
            sizes = np.abs(matrix[needed, j] * norms[j, 0] / norms[needed, 0])
            is_plain = len(needed) <= _MOST_TERMS or np.ptp(sizes) < 0.02 * sizes.max()
            if (
                len(support) > 1
                and is_plain
                and (rule := next(orientations(sample, form, support), None))
            ):
                yield rule
                continue
        if rest > _SINGULAR and len(basis) < 0.8 * values.shape[1] - 4:
            column = matrix[j] / rest
            matrix -= np.outer(column, matrix[j])
            matrix[j], matrix[:, j], matrix[j, j] = column, column, -1 / rest
            basis.append(j)


def orientations(sample: Sample, form: str, support: Sequence[int]) -> Iterator[Formula]:
    """The relation solved for each column that it fits, the most finely recorded ones first."""
    if form == "product" and len(support) > _MOST_FACTORS:
        return

    def fineness(k: int) -> float:
        decimals, values = sample.decimals(k), sample.tallies[k].values
        return np.inf if decimals is None else (float(values[-1]) - float(values[0])) * 10**decimals

    for tried, target in enumerate(sorted(support, key=fineness, reverse=True)):
        if rule := fit_formula(sample, form, target, sorted(set(support) - {target})):
            yield rule
        elif tried >= _MOST_FACTORS // 2:
            return


def _shortest(sample: Sample, rule: Formula, rules: list[Formula]) -> Formula:
    """With a total in place of its parts, where another sum has them all."""
    support = set(rule.targets + rule.inputs)
    for other in rules:
        own = set(other.targets + other.inputs)
        is_total = other.form == "sum" and {*map(abs, other.coefficients + rule.coefficients)} == {
            1
        }
        if rule.form == "sum" and is_total and len(own - support) == 1 and len(own) > 3:
            shorter = sorted(support ^ own)
            if 2 < len(shorter) < len(support):
                rule = next(orientations(sample, "sum", shorter), rule)
                support = set(rule.targets + rule.inputs)
    return rule
