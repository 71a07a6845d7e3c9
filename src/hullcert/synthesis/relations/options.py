"""The ways to keep a sum or a product in each draw, from the best to the worst."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hullcert.joint.rules import Formula, Rule, Shares
from hullcert.marginals.column_types import Entries
from hullcert.synthesis.relations.formulas import orientations
from hullcert.synthesis.relations.sample import Sample
from hullcert.synthesis.relations.wording import is_rounded


class Option(NamedTuple):
    """`rules` make `formula` hold. With `turns_negative`, they may put an amount below 0."""

    formula: Formula
    rules: list[Rule]
    turns_negative: bool = False


def options_for(sample: Sample, found: Formula) -> list[Option]:
    """A total or a product is best computed from its parts, since that magnifies no error.

    Where rounding it would spoil an exact relation, another column is then computed from it. Next
    best is that parts share out their total, and last that a column is a difference or a ratio.
    """
    formulas = list(orientations(sample, found.form, found.targets + found.inputs)) or [found]
    exact = [own for own in formulas if not _is_spoilt(sample, own)] or formulas
    turning = [own for own in formulas if _turns_negative(sample, own)]
    options = []
    for own in (own for own in formulas if gathers(own) and own not in turning):
        options += [Option(own, [own])] if own in exact else [Option(e, [own, e]) for e in exact]
    options += [option for own in formulas for option in _sharing(sample, own)][:1]
    rest = (own for own in formulas if not _divides_zero(sample, own))
    ranked = sorted(rest, key=lambda own: (own not in exact, own in turning))
    return options + [Option(own, [own], own in turning) for own in ranked]


def gathers(rule: Formula) -> bool:
    """Whether it neither subtracts nor divides."""
    return min(rule.coefficients) > 0


def divisors(rule: Formula) -> set[int]:
    powers = zip(rule.inputs, rule.coefficients, strict=True)
    return {k for k, power in powers if power < 0 and rule.form == "product"}


def _is_spoilt(sample: Sample, rule: Formula) -> bool:
    """Whether draws would need a rounding that the table's own rows do not."""
    if not is_rounded(rule, sample):
        return False
    misses = sample.block[rule.targets[0]].values - rule.unrounded(sample.block)
    misses = misses[rule.usable(sample.block) & np.isfinite(misses)]
    return bool(np.abs(misses).max(initial=0) < 0.05 * 10.0 ** -(rule.decimals or 0))


def _turns_negative(sample: Sample, rule: Formula) -> bool:
    """Whether inputs from different rows can give a negative target, where the table has none."""
    if sample.tallies[rule.targets[0]].values[0] < 0:
        return False
    mixed, rng = list(sample.block), np.random.default_rng(0)
    for k in rule.inputs:
        values = mixed[k].values[mixed[k].present]
        mixed[k] = Entries(rng.choice(values, 4096), np.ones(4096, bool))
    return bool((rule.unrounded(mixed) < 0).any())


def _divides_zero(sample: Sample, rule: Formula) -> bool:
    """Whether the table has rows in which the relation holds, but this form of it says nothing."""
    usable = rule.usable(sample.block)
    return any((sample.block[k].values[usable] == 0).any() for k in divisors(rule))


def _sharing(sample: Sample, rule: Formula) -> Iterator[Option]:
    """Parts, none negative and all as finely recorded as their total, can share it out."""
    if rule.form != "sum" or set(rule.coefficients) not in ({1}, {-1}):
        return
    is_total = rule.coefficients[0] > 0  # or else all the columns sum to the constant
    parts, total = (rule.inputs, rule.targets) if is_total else (rule.inputs + rule.targets, ())
    tallies, decimals = [sample.tallies[k] for k in parts], sample.decimals(parts[0])
    is_alike = all(sample.decimals(k) == decimals for k in parts)
    if is_alike and not is_rounded(rule, sample) and all(own.values[0] >= 0 for own in tallies):
        if decimals is not None and any((sample.decimals(k) or 0) > decimals for k in total):
            return
        usual = tuple(float(np.average(own.values, weights=own.counts[:-1])) for own in tallies)
        constant = -rule.constant if is_total else rule.constant
        yield Option(rule, [Shares(parts, total, constant, decimals, usual)])
