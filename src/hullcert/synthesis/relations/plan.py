"""Chooses a rule for each relation, so that no column is computed twice, or from itself."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple, TypeVar

import numpy as np

from hullcert.core import Array, Budget
from hullcert.joint.rules import LEAVE, Bound, Formula, Lookup, Rule
from hullcert.synthesis.ladders import LEAST_BINS
from hullcert.synthesis.parts import Block
from hullcert.synthesis.relations.formulas import find_relations, fit_formula
from hullcert.synthesis.relations.hidden import Combination, Gap
from hullcert.synthesis.relations.lookups import find_lookups, is_whole, lookup_of
from hullcert.synthesis.relations.options import divisors, gathers, options_for
from hullcert.synthesis.relations.orders import Order, find_orders
from hullcert.synthesis.relations.sample import Sample
from hullcert.synthesis.relations.wording import formula_text, order_text
from hullcert.synthesis.tallies import Tally

Found = TypeVar("Found")

_MOST_COMBINATIONS, _ROWS_EACH = 256, 5
_FORMS = ("sum", "product", "log")
_MOST_GAPS = 16  # each is one more variable to fit
# Below this spread, bins are too wide to show a difference, so it is drawn for itself.
_TIGHT_NUMBERS, _TIGHT_TIMES = 0.25, 0.7


@dataclasses.dataclass
class Relation:
    """A line of `rules`, what the table's rows must obey, and the rules that keep it in draws."""

    text: str
    check: Lookup | Formula | Bound
    rules: list[Rule]


class Searched(NamedTuple):
    """An order that the search keeps, by leaving some cells empty."""

    text: str
    check: Bound


@dataclasses.dataclass
class Plan:
    """`hidden` variables follow the columns. The search keeps the `searched` orders."""

    relations: list[Relation] = dataclasses.field(default_factory=list)
    hidden: list[Combination | Gap] = dataclasses.field(default_factory=list)
    hidden_rules: list[Rule] = dataclasses.field(default_factory=list)
    searched: list[Searched] = dataclasses.field(default_factory=list)
    unkept: list[str] = dataclasses.field(default_factory=list)
    negative: list[str] = dataclasses.field(default_factory=list)  # amounts that may go below 0
    is_complete: bool = True

    @property
    def rules(self) -> list[Rule]:
        """In the order in which they apply."""
        steps = [[rule] for rule in self.hidden_rules] + [own.rules for own in self.relations]
        writers: dict[int, set[int]] = {}
        for place, rules in enumerate(steps):
            for k in (k for rule in rules for k in rule.targets):
                writers.setdefault(k, set()).add(place)
        order = TopologicalSorter[int]()
        for place, rules in enumerate(steps):
            read = {j for rule in rules for k in rule.inputs for j in writers.get(k, ())}
            rewritten = {j for rule in rules for k in rule.targets for j in writers[k] if j < place}
            order.add(place, *sorted((read | rewritten) - {place}))
        return [rule for place in order.static_order() for rule in steps[place]]


def make_plan(block: Block, tallies: list[Tally], seconds: float) -> Plan:
    """The rules that these rows suggest, found in about `seconds`."""
    budget = Budget(time_limit=max(seconds, 0))
    planner = _Planner(sample := Sample(block, tallies))
    lookups = find_lookups(sample, budget)
    for rule in lookups:
        planner.add_lookup(rule)
    # A column that is another in other units would make every relation twice.
    twins = {rule.targets[0] for rule in lookups if planner.as_formula(rule, ["sum"])}
    numeric = [k for k in sample.numeric if k not in twins]

    def in_time(items: Iterable[Found]) -> Iterable[Found]:
        return itertools.takewhile(lambda _: not budget.poll(), items)

    for formula in in_time(planner.combine(in_time(find_relations(sample, numeric, budget)))):
        planner.add_formula(formula)
    for order in in_time(find_orders(sample, numeric, budget)):
        planner.add_order(order)
    planner.plan.is_complete = not budget.poll()
    return planner.plan


class _Planner:
    def __init__(self, sample: Sample) -> None:
        self.sample, self.plan, self._names = sample, Plan(), [t.name for t in sample.tallies]
        self._inputs: dict[int, set[int]] = {}  # of each column that a rule writes
        self._lookups: dict[int, list[tuple[Relation, Lookup]]] = {}  # by parent
        self._roots: dict[int, int] = {}  # of each column that a lookup fixes, gaps and all
        self._pinned: set[int] = set()  # in an order that the search keeps
        self._falling, self._divisors = set[int](), set[int]()
        self._signs: dict[int, int] = {}  # of the bounds on a column

    def add_lookup(self, rule: Lookup) -> None:
        (child,), (parent,) = rule.targets, rule.inputs
        text, rules = f"{self._names[child]} is fixed by {self._names[parent]}", list[Rule]([rule])
        if is_whole(rule):
            self._roots[child] = parent
        elif LEAVE not in rule.actions[:-1]:
            text += ", where both are present"
        elif formula := self.as_formula(rule, _FORMS):  # for values never seen beside the child
            text, rules = formula_text(formula, self.sample), [rule, formula]
        else:
            text += f", for each value of {self._names[parent]} that the table has beside one"
        self._lookups.setdefault(parent, []).append((self._add(text, rule, rules), rule))

    def as_formula(self, rule: Lookup, forms: Sequence[str]) -> Formula | None:
        if not {*rule.targets, *rule.inputs} <= {*self.sample.numeric}:
            return None
        found = (fit_formula(self.sample, form, rule.targets[0], rule.inputs) for form in forms)
        return next(filter(None, found), None)

    def combine(self, formulas: Iterable[Formula]) -> list[Formula]:
        """Columns with few combinations, as dummies have, become one variable. Returns the rest."""
        rest, sets = [], list[set[int]]()
        most = min(_MOST_COMBINATIONS, self.sample.size // _ROWS_EACH)
        for formula in formulas:
            if len(formula.inputs) == 1 and self._are_looked_up(formula.targets + formula.inputs):
                continue
            roots = {self._roots.get(k, k) for k in formula.targets + formula.inputs}
            roots = roots.union(*(own for own in sets if own & roots))
            is_free = not roots & self._inputs.keys()
            if len(roots) > 1 and not (is_free and len(self._combination(roots).keys) <= most):
                rest.append(formula)
                continue
            shown = next((own.formula for own in options_for(self.sample, formula)), formula)
            self._add(formula_text(shown, self.sample), formula, [])
            sets = [own for own in sets if not own & roots] + [roots] * (len(roots) > 1)
        for roots in sets:
            combination, place = self._combination(roots), self._next_hidden()
            levels, rows = combination.derive(self.sample.block).values, np.arange(self.sample.size)
            self.plan.hidden.append(combination)
            for k in sorted(roots):
                rule = lookup_of(self.sample, k, place, levels, len(combination.keys) + 1, rows)
                self.plan.hidden_rules.append(rule)
                self._inputs[k] = {place}
            self._roots = {k: place if r in roots else r for k, r in self._roots.items()}
            self._roots |= dict.fromkeys(roots, place)
        return rest

    def add_formula(self, found: Formula) -> None:
        for formula, rules, turns_negative in options_for(self.sample, found):
            targets = [k for rule in rules for k in rule.targets]
            inputs = [k for k in formula.targets + formula.inputs if k not in targets]
            # A difference or a ratio may come out as zero, so nothing is divided by one.
            falls = set() if gathers(formula) else {*formula.targets}
            is_safe = not (divisors(formula) & self._falling or falls & self._divisors)
            if is_safe and self._take(targets, inputs):
                self._add(formula_text(formula, self.sample), formula, rules)
                self._falling |= falls
                self._divisors |= divisors(formula)
                self.plan.negative += [self._names[formula.targets[0]]] * turns_negative
                return
        self.plan.unkept.append(formula_text(found, self.sample))

    def add_order(self, order: Order) -> None:
        low, high, margin, spread, is_loose = order
        tallies, check = self.sample.tallies, Bound((high,), (low,), 1, margin)
        text = order_text(tallies[low], tallies[high], margin > 0)
        roots = {self._roots.get(k, k) for k in (low, high)}
        if len(roots) == 1 or self._needs(high, low, True) or self._needs(low, high, True):
            return  # another rule relates the two, and decides their order
        has_bins = all(
            k not in self._roots or len(tallies[k].values) <= LEAST_BINS for k in (low, high)
        )
        if is_loose and has_bins and not roots & self._inputs.keys():
            self.plan.searched.append(Searched(text, check))
            self._pinned |= roots
            return
        limit = _TIGHT_NUMBERS if tallies[high].type.kind == "number" else _TIGHT_TIMES
        has_room = sum(isinstance(own, Gap) for own in self.plan.hidden) < _MOST_GAPS
        if spread < limit and has_room and high not in self._pinned and self._take((high,), (low,)):
            decimals = [self.sample.decimals(k) for k in (low, high)]
            gap = Gap(low, high, None if None in decimals else max(own or 0 for own in decimals))
            most = tallies[high].values[-1].item()
            total = Formula(
                (high,), (low, self._next_hidden()), "sum", (1, 1), 0, decimals[1], most
            )
            self.plan.hidden.append(gap)
            self._add(text, check, [total, check])
            self._signs[high] = 1
            return
        for rule in (check, Bound((low,), (high,), -1, margin)):
            (target,), (other,) = rule.targets, rule.inputs
            is_bounded = self._signs.get(target) == rule.sign and not self._needs(other, target)
            if target in self._pinned:
                continue
            if is_bounded or self._take(rule.targets, rule.inputs, self._has_own_values(rule)):
                self._add(text, check, [rule])
                self._signs[target] = rule.sign
                return
        self.plan.unkept.append(text)

    def _are_looked_up(self, columns: Sequence[int]) -> bool:
        """Whether lookups, all that are planned so far, tie these two together."""
        first, second = ({k} | self._inputs.get(k, set()) for k in columns)
        return bool(first & second)

    def _add(self, text: str, check: Lookup | Formula | Bound, rules: list[Rule]) -> Relation:
        for rule in rules:
            for k in rule.targets:
                self._inputs.setdefault(k, set()).update(rule.inputs)
        self.plan.relations.append(relation := Relation(text, check, rules))
        return relation

    def _take(
        self, targets: Sequence[int], inputs: Sequence[int], keeps_values: bool = False
    ) -> bool:
        """Whether a rule may write the targets. If so, their lookups now take new values."""
        is_taken = any(k in self._inputs for k in targets)
        if is_taken or any(self._needs(k, target) for k in inputs for target in targets):
            return False
        changes = []
        for relation, rule in (own for k in targets for own in self._lookups.get(k, ())):
            formula = None if keeps_values else self.as_formula(rule, _FORMS)
            is_band = 3 * _n_runs(rule) <= len(rule.values)  # so the nearest value will do
            if not (keeps_values or formula or is_band):
                return False
            changes += [(relation, formula)] if formula else []
        for relation, formula in changes:
            relation.rules[1:] = [formula]
            relation.text = formula_text(formula, self.sample)
        return True

    def _needs(self, column: int, other: int, by_formula: bool = False) -> bool:
        """Whether `column` is computed from `other`, at any remove."""
        pending, seen = [column], {column}
        while pending:
            own = pending.pop()
            fresh = (
                set() if by_formula and own in self._signs else self._inputs.get(own, set()) - seen
            )
            pending += fresh
            seen |= fresh
        return other in seen

    def _has_own_values(self, rule: Bound) -> bool:
        """Whether the target has a value of its own beyond anything that the input can be."""
        own, other = (self.sample.tallies[k].values for k in rule.targets + rule.inputs)
        room = (rule.sign * own).max() - (rule.sign * other).max()
        return rule.inputs[0] not in self._inputs and bool(room > 0 if rule.margin else room >= 0)

    def _combination(self, columns: Iterable[int]) -> Combination:
        return Combination.of(self.sample.block, sorted(columns))

    def _next_hidden(self) -> int:
        return len(self._names) + len(self.plan.hidden)


def _n_runs(rule: Lookup) -> int:
    values: Array = rule.values[:-1]
    return 1 + int(np.count_nonzero(values[1:] != values[:-1]))
