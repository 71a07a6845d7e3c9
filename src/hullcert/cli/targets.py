"""The marginals and correlations that the options of calibrate and risk describe."""

import argparse
import dataclasses
import os
from typing import Any

import numpy as np

from hullcert.cli import report
from hullcert.cli.marginals import parse_marginal
from hullcert.cli.options import STANDARD_STREAM, load_table, source
from hullcert.core.phrases import counted, listed
from hullcert.io import Table, read_correlation
from hullcert.io.squares import are_positions
from hullcert.io.tables import fill_names
from hullcert.io.tables.pairs import PairList

_IMITATE = "hullcert imitate takes a table as it is, with every row and column"


@dataclasses.dataclass(frozen=True)
class Request:
    """The first two arguments of `calibrate`, the variables' names, and the readers' notes."""

    marginals: Table | list[Any]
    target: Table | None
    names: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def table(self) -> Table | None:
        return self.marginals if isinstance(self.marginals, Table) else None


def add_marginals_option(parser: argparse.ArgumentParser, example: str) -> None:
    """Add --marginals, whose help shows this `example` of a distribution."""
    parser.add_argument(
        "--marginals",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help=f'in place of a table: scipy.stats distributions, as "[name=]{example}"',
    )


def check_sources(options: argparse.Namespace) -> None:
    """Refuse options that do not apply to where the marginals and the correlations come from."""
    if options.marginals and (options.columns or options.missing or options.header is not None):
        raise ValueError("--columns, --header and --missing are for a TABLE, not for --marginals")
    if options.correlation_sheet and options.correlation is None:
        raise ValueError("--correlation-sheet needs --correlation, the workbook with the matrix")
    if options.table == options.correlation == STANDARD_STREAM:
        raise ValueError("the table and the matrix cannot both be standard input")


def read_request(options: argparse.Namespace) -> Request:
    """Read the table or --marginals, and any --correlation."""
    if options.marginals:
        given, marginals = zip(*map(parse_marginal, options.marginals), strict=True)
        if any(given) and not all(given):
            raise ValueError("--marginals must name every variable, or none")
        target = _read_target(options, len(given), list(filter(None, given)))
        return Request(list(marginals), target, target.columns, target.notes)
    if len(order := dict(options.order)) < len(options.order):
        raise ValueError("--order names a column twice")
    table = load_table(options.table, options, order)
    try:
        _check_variation(table)
        if not options.correlation:
            return Request(table, None, table.columns, table.notes)
        target = _read_target(options, len(table.columns), list(table.columns))
    except ValueError:
        report.tell_notes(table.notes)  # what was dropped may be the cause
        raise
    return Request(table, target, table.columns, table.notes + target.notes)


def describe_loss(table: Table) -> str | None:
    """A warning for the summary if over a tenth of the rows were dropped, or else None."""
    n_rows = len(table.values) + table.dropped
    if table.dropped <= n_rows / 10:
        return None
    return (
        f"{table.dropped:,} of {n_rows:,} rows ({table.dropped / n_rows:.0%}) were dropped for "
        f"missing values, so the rest may not be like the whole table. {_IMITATE}."
    )


def _check_variation(table: Table) -> None:
    """Refuse a table with a constant column, which has no correlation."""
    if len(table.values) == 1:
        raise ValueError(
            f"the table has one complete row, and a correlation needs at least two. {_IMITATE}"
        )
    faults = []
    for k in np.flatnonzero((table.values == table.values[0]).all(axis=0)).tolist():
        name, value = table.columns[k], table.values[0, k]
        shown = table.labels[name][int(value)] if name in table.labels else f"{value:g}"
        where = "every row"
        if name in table.flattened:
            dropped = f"{counted(table.dropped, 'row')} dropped for missing values"
            where = f"every complete row (it varies only in the {dropped})"
        faults.append(f"column {name} is {shown} in {where}")
    if faults:
        them = (
            "it has no correlation; leave it"
            if len(faults) == 1
            else "they have no correlation; leave them"
        )
        raise ValueError(f"{', and '.join(faults)}, so {them} out with --columns. {_IMITATE}")


def _read_target(options: argparse.Namespace, n_variables: int, names: list[str]) -> Table:
    """The --correlation matrix, for variables that are matched by name where both have names."""
    if (common := _common_value(options.correlation)) is not None:
        values = np.tile(common, (n_variables, n_variables, 1))
        values[np.diag_indices(n_variables)] = 1
        names = names or fill_names(None, n_variables)
        return Table(values, tuple(names), np.zeros(n_variables, np.intp), ())
    try:
        matrix = read_correlation(
            source(options.correlation),
            delimiter=options.delimiter,
            decimal=options.decimal,
            encoding=options.encoding,
            sheet=options.correlation_sheet or (options.sheet if options.marginals else None),
        )
    except ValueError as error:
        raise ValueError(str(error).replace("the sheet option", "--correlation-sheet")) from None
    if isinstance(matrix, PairList):
        matrix = _matrix_of_pairs(
            matrix, names or fill_names(None, n_variables), options.correlation
        )
    labels, notes = list(matrix.columns), list(matrix.notes)
    if names and _are_names(names) and _are_names(labels):
        for name in names:
            if labels.count(name) != 1 or names.count(name) != 1:
                raise ValueError(
                    f"{name!r} must name one variable and one row of {options.correlation}, "
                    f"whose labels are {listed(labels)}"
                )
        order = [labels.index(name) for name in names]
        if unused := [label for label in labels if label not in names]:
            notes.append(f"left out {listed(unused)}")
    elif len(labels) != n_variables:
        raise ValueError(
            f"{options.correlation} is a {len(labels)} by {len(labels)} matrix, "
            f"for {counted(n_variables, 'variable')}"
        )
    else:
        order = list(range(n_variables))
        if names and names != labels:
            notes.append(f"its rows were taken in the order {listed(names)}")
    return Table(
        matrix.values[np.ix_(order, order)],
        tuple(names or labels),
        matrix.lines[order],
        tuple(f"{options.correlation}: {note}" for note in notes),
    )


def _common_value(text: str) -> list[float] | None:
    """The low and high end, if `text` is a number or LOW..HIGH and no file has that name."""
    try:
        ends = [float(end or side) for end, side in zip(text.split("..", 1), (-1, 1), strict=False)]
    except ValueError:
        return None
    if not text or os.path.exists(text):
        return None
    if not -1 <= ends[0] <= ends[-1] <= 1:
        raise ValueError(f"--correlation is {text}, but correlations rise from -1 to 1")
    return [ends[0], ends[-1]]


def _matrix_of_pairs(pairs: PairList, names: list[str], path: str) -> Table:
    """The matrix over all the `names`, with NaN for the pairs that are not listed."""
    if unknown := [label for label in pairs.columns if label not in names]:
        raise ValueError(f"{path} names {listed(unknown)}, but the variables are {listed(names)}")
    values = np.full((len(names), len(names), *pairs.values.shape[2:]), np.nan)
    places = [names.index(label) for label in pairs.columns]
    values[np.ix_(places, places)], values[np.diag_indices(len(names))] = pairs.values, 1
    return Table(values, tuple(names), np.zeros(len(names), np.intp), pairs.notes)


def _are_names(names: list[str]) -> bool:
    """Whether `names` are real names, and not V1, V2, ... or positions."""
    return names != fill_names(None, len(names)) and not are_positions(names, len(names))
