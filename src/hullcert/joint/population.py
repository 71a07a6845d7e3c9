"""A distribution that was fitted to tables, whose matched sample is a population with them."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from hullcert.core import Array
from hullcert.joint.sampling.conditional import Conditional
from hullcert.joint.sampling.whole_people import whole_people
from hullcert.joint.table import TableDistribution


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class PopulationDistribution(TableDistribution):
    """What `fit_tables` finds. Each level is a bin, and `tables` has each table's variables.

    `listed` says that the cells are every possible combination, and not a sample of them.
    """

    tables: tuple[tuple[int, ...], ...]
    listed: bool

    def __init__(
        self, *, tables: Iterable[Iterable[int]] = (), listed: bool = False, **rest: Any
    ) -> None:
        super().__init__(**rest)
        vars(self).update(tables=tuple(map(tuple, tables)), listed=bool(listed))

    @classmethod
    def from_saved(cls, *parts: Any, tables: Any = (), listed: Any = False, **rest: Any) -> Self:
        found = dataclasses.replace(
            super().from_saved(*parts, **rest), tables=tables, listed=listed
        )
        variables = range(len(found.marginals))
        if not found.tables or not all(
            own and list(own) == [k for k in variables if k in own] and {*map(type, own)} == {int}
            for own in found.tables
        ):
            raise ValueError("each table must list the positions of its variables, in order")
        if not (found.listed or {k for own in found.tables for k in own} == {*variables}):
            raise ValueError("a variable is in no table")
        levels = np.array([len(own.values) for own in found.marginals]) * (found.missing < 1)
        levels += found.missing > 0
        if found.hidden or not np.array_equal(found.copula.cells.max(axis=0) + 1, levels):
            raise ValueError("each level of a population's variables must be a bin")
        return found

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"tables": list(map(list, self.tables)), "listed": self.listed}

    def _conditional(
        self, n: int, given: Any
    ) -> tuple[Conditional, dict[int, tuple[float, float]]]:
        conditional, limits = super()._conditional(n, given)
        if self.listed:  # the cells are exact, so a condition that only a few meet is fine
            conditional.crowding = 0
        return conditional, limits

    def _matched(self, n: int, rng: np.random.Generator, levels: bool) -> Array:
        return whole_people(
            self.copula.cells, self.copula.weights, self.tables, self.listed, n, rng
        )
