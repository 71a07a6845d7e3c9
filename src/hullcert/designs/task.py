"""The arguments of `optimal_design`, checked against one another."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from hullcert.core import Array, check_choice, check_count
from hullcert.core.phrases import counted, listed
from hullcert.designs.modelling.factors import (
    BLOCK,
    Column,
    column_keys_of,
    read_columns,
    read_settings,
)
from hullcert.designs.modelling.models import Model
from hullcert.designs.modelling.region import (
    Region,
    factor_names,
    mixture_names,
    read_mixtures,
    read_region,
)
from hullcert.designs.modelling.terms import read_model
from hullcert.designs.search.problem import Problem, check_size

CRITERIA = ("D", "A", "I")


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """The checked arguments.

    `sizes` has the number of runs in each new block, and one entry if there are no blocks.
    `earlier` is the number of blocks among the existing runs, which come first.
    """

    model: Model
    criterion: str
    targets: Array | None
    sizes: Array
    labels: tuple[int, ...]  # of the new blocks; none if the plan has no column for them
    earlier: int
    existing: Array  # their regressors
    replicates: bool

    @property
    def region(self) -> Region:
        """The settings that are allowed."""
        return self.model.region

    @property
    def groups(self) -> Array:
        """The new block of each run, from 0."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def rows(self, settings: Array, groups: Array) -> Array:
        """The regressors of new runs."""
        return self.model.rows(settings, self.earlier + groups)

    def problem(self, settings: Array) -> Problem:
        """The choice among `settings`, which are listed once for each block."""
        count, copies = len(settings), len(self.sizes)
        for listed_rows in (count, count * copies):
            check_size(listed_rows, len(self.model.terms), int(self.sizes.sum()), self.replicates)
        groups = np.repeat(np.arange(copies), count)
        rows = self.rows(np.tile(settings, (copies, 1)), groups)
        return Problem(
            rows, self.existing, groups, self.sizes, self.replicates, self.model.terms, self.targets
        )


def read_task(
    factors: Any,
    model: Any,
    runs: int,
    criterion: str,
    blocks: Any,
    where: Any,
    mixture: Any,
    existing: Any,
    replicates: bool,
    *,
    is_scheffe: bool = True,
) -> Task:
    """Check the arguments, and build the model. Each error names its argument."""
    runs = check_count("runs", runs, least=1)
    check_choice("criterion", criterion, CRITERIA)
    check_size(runs, 1, runs, replicates)
    sizes, names = _read_sizes(blocks, runs), factor_names(factors)
    if blocks is not None and BLOCK in names:
        raise ValueError(f"blocks adds the column {BLOCK}, so the factors must not have one")
    terms, used = read_model(model, names)
    region = read_region(factors, used, where, mixture_names(mixture))
    region = dataclasses.replace(region, is_scheffe=is_scheffe or not isinstance(terms, str))

    made, earlier = np.empty((0, len(region.factors))), Column(np.empty(0), ())
    if existing is not None:
        made = read_settings("existing", existing, region.factors)
        if mixture is None and region.mixtures and region.listing is not None:
            # A sum that is constant only among the candidates does not make a mixture.
            found, notes = read_mixtures(np.vstack([region.listing, made]), region.factors, None)
            region = dataclasses.replace(region, mixtures=found, notes=notes)
        if BLOCK not in names and BLOCK in column_keys_of("existing", existing):
            earlier = read_blocks("existing", existing)
        elif blocks is not None and len(made):
            earlier = Column(np.zeros(len(made)), (0,))
    before = earlier.labels or ()
    first = 1 + int(max((x for x in before if isinstance(x, int | float)), default=len(before)))
    labels = tuple(range(first, first + len(sizes))) if blocks is not None or before else ()
    built = Model(terms, region, made, (*before, *labels))
    if existing is not None:
        built.notes += unread_blocks("existing", existing, names)
    if before:
        built.notes.append(
            f"the existing runs are in {counted(len(before), 'block')} of their own, and the new "
            f"ones in {'block' if len(labels) == 1 else 'blocks'} {listed([*map(str, labels)])}"
        )
    size = len(built.terms)
    if runs + len(made) < size:
        given = f"runs is {runs}"
        given += f", and with the existing ones {runs + len(made)}" if len(made) else ""
        raise ValueError(
            f"{given}, fewer than the {size} parameters to be estimated: {listed(built.terms)}"
        )
    rows = built.rows(made, earlier.values.astype(int) if before else None)
    targets = built.targets(criterion)
    return Task(built, criterion, targets, sizes, labels, len(before), rows, bool(replicates))


def read_blocks(name: str, table: Any) -> Column:
    """The block of each run, as a label."""
    items = read_columns(name, table, [BLOCK])[BLOCK].items()
    codes = {label: code for code, label in enumerate(dict.fromkeys(items))}
    return Column(np.array([codes[item] for item in items], int), tuple(codes))


def unread_blocks(name: str, table: Any, factors: list[str]) -> list[str]:
    """A note for each column such as "Block" or "blocks", which is not read as the blocks."""
    keys = [str(key) for key in column_keys_of(name, table)]
    return [
        f"column {key} of {name} is ignored; call it {BLOCK} to add block effects"
        for key in keys
        if key.lower() in (BLOCK, f"{BLOCK}s") and key not in factors and BLOCK not in keys
    ]


def _read_sizes(blocks: Any, runs: int) -> Array:
    if blocks is None:
        return np.array([runs])
    if isinstance(blocks, str) or not isinstance(blocks, Iterable):
        raise TypeError(f"blocks must list each block's size, such as [6, 6, 6], not {blocks!r}")
    sizes = [check_count(f"blocks[{k}]", size, least=1) for k, size in enumerate(blocks)]
    if sum(sizes) != runs:
        raise ValueError(f"the sizes in blocks sum to {sum(sizes)}, but runs is {runs}")
    return np.array(sizes)
