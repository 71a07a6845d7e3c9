"""hullcert design"""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hullcert.cli import report
from hullcert.cli.options import (
    STANDARD_STREAM,
    add_solver_options,
    add_table_options,
    check_outputs,
    count,
    is_standard_output,
    rereadable,
    solver_settings,
    table_settings,
)
from hullcert.cli.plans import Candidates, write_plan
from hullcert.cli.sample import is_file
from hullcert.core import Array, at_least
from hullcert.core.digits import counted
from hullcert.designs import RunsResult, d_optimal_runs
from hullcert.designs.models import MODELS, Model, build_model
from hullcert.io import Table, read_table
from hullcert.io.sources import Source
from hullcert.io.text import listed

SUMMARY = "choose the runs of an experiment from a table of candidates"
EXAMPLES = """\
  hullcert design candidates.csv --runs 16 --model quadratic --output plan.csv --seed 1
  hullcert design candidates.csv --runs 6 --existing done.csv --no-replicates
"""

_FOREIGN_SUFFIXES = ".xlsx .xls .ods .parquet .json .npy .npz .gz .bz2 .xz .zip"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "candidates",
        metavar="CANDIDATES",
        help="a table, a possible run a row, whose columns of text are factors too; - is standard "
        "input",
    )
    parser.add_argument("--runs", type=count, required=True, metavar="N", help="how many to choose")
    parser.add_argument(
        "--model",
        choices=MODELS,
        default="linear",
        help="main effects (the default), with the products of two factors, or also with squares",
    )
    parser.add_argument(
        "--categorical",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column whose numbers are only labels, such as a machine's; may be repeated",
    )
    parser.add_argument("--no-replicates", action="store_true", help="use each row at most once")
    parser.add_argument("--existing", metavar="RUNS", help="a table of the runs already made")
    parser.add_argument("--existing-sheet", metavar="NAME", help="as --sheet, for --existing")
    parser.add_argument(
        "--output", metavar="PLAN", help="a .csv or .tsv file (default: standard output)"
    )
    add_solver_options(
        parser, tol="the share by which one exchange may still raise det X'X (default: 1e-9)"
    )
    add_table_options(parser)


def run(options: argparse.Namespace) -> int:
    _check_options(options)
    candidates = Candidates(options)
    table = candidates.table
    report.tell_notes(table.notes)
    existing, notes = _read_existing(options, table)
    report.tell_notes(notes)
    model = build_model(table, existing, options.model, options.categorical)
    report.tell_notes(model.notes)
    result = d_optimal_runs(
        model.candidates,
        options.runs,
        replicates=not options.no_replicates,
        existing=model.existing,
        progress=sys.stderr.isatty(),
        **solver_settings(options),
    )
    verification = result.verify()
    order = np.random.default_rng(options.seed).permutation(result.rows)
    plan = candidates.plan(order)
    if verification.ok and (is_file(options.output) or not options.json):
        write_plan(plan, options.output)
    if options.json:
        report.print_json(
            result,
            verification,
            [*table.notes, *notes, *model.notes],
            columns=table.columns,
            terms=model.terms,
            plan_lines=table.lines[order].tolist(),
        )
    else:
        facts = _facts(options, table, model, result)
        if verification.ok and is_file(options.output):
            facts["plan"] = f"written to {options.output}, in a random order"
        stream = sys.stdout if is_file(options.output) else sys.stderr
        report.print_summary(result, verification, facts, stream)
    return report.exit_status(result, verification)


def _check_options(options: argparse.Namespace) -> None:
    check_outputs([options.candidates, options.existing], {"--output": options.output})
    if options.runs == 0:
        raise ValueError("--runs must be at least 1")
    if options.candidates == options.existing == STANDARD_STREAM:
        raise ValueError("only one of CANDIDATES and --existing can be standard input")
    if options.existing_sheet is not None and options.existing is None:
        raise ValueError("--existing-sheet needs --existing, which names the workbook")
    if options.json and is_standard_output(options.output):
        raise ValueError("--json and the plan cannot both go to standard output")
    if os.path.splitext(options.output or "")[1].lower() in _FOREIGN_SUFFIXES.split():
        raise ValueError(f"--output {options.output}: a plan is written as .csv or .tsv")


def _read_existing(options: argparse.Namespace, table: Table) -> tuple[Array, list[str]]:
    """The settings of the runs already made, coded as in `table`, and the notes on them."""
    order = {name: list(labels) for name, labels in table.labels.items()}
    # A factor with one label cannot be given an order, and is refused with the model.
    if options.existing is None or any(len(labels) < 2 for labels in order.values()):
        return np.empty((0, len(table.columns))), []
    settings = table_settings(options) | {"sheet": options.existing_sheet}
    try:
        made = _read_runs(rereadable(options.existing), table.columns, order, settings)
    except ValueError as error:
        message = str(error).replace("its ordered labels", "the candidates' labels")
        raise ValueError(message.replace("the sheet option", "--existing-sheet")) from None
    return made.values, [f"{options.existing}: {note}" for note in made.notes]


def _read_runs(
    file: Callable[[], Source],
    columns: tuple[str, ...],
    order: dict[str, list[str]],
    settings: dict[str, Any],
) -> Table:
    """Runs are saved as the candidates are, or as a plan is, whatever the options on those."""
    try:
        return read_table(file(), columns, order=order, **settings)
    except ValueError:
        with contextlib.suppress(ValueError):
            as_plan: dict[str, Any] = settings | {"encoding": None, "delimiter": None}
            return read_table(file(), columns, order=order, **as_plan)
        raise


def _facts(
    options: argparse.Namespace, table: Table, model: Model, result: RunsResult
) -> dict[str, str]:
    made, size = len(model.existing), len(model.terms)
    settings = counted(len(np.unique(table.values[result.rows], axis=0)), "setting")
    spare = counted(options.runs + made - size, "degree")
    return {
        "candidates": f"{len(table.values):,} in {listed(table.columns, most=8)}",
        "model": f"{options.model}, {counted(size, 'term')}: {listed(model.terms)}",
        "runs": f"{options.runs:,} at {settings}"
        + (f", after {made:,} existing" if made else "")
        + f"; {spare} of freedom left for the error",
        "log det X'X": f"{result.log_det:.10g}",
        "efficiency": f"at least {at_least(result.efficiency, 6)} of the "
        "best that these runs allow",
    }
