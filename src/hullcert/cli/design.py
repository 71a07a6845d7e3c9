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
    is_file,
    is_standard_output,
    rereadable,
    solver_settings,
    table_settings,
)
from hullcert.cli.plans import Candidates, write_plan
from hullcert.core import Array, at_least
from hullcert.core.phrases import counted, listed
from hullcert.designs import PlanResult
from hullcert.designs.modelling.factors import BLOCK, Column, Columns
from hullcert.designs.modelling.models import LEAVE_OUT
from hullcert.designs.plan import find_plan
from hullcert.designs.search.listed import read_options
from hullcert.designs.task import CRITERIA, read_task
from hullcert.io import Table, read_table
from hullcert.io.sources import Source
from hullcert.io.tables import read_factors

EXAMPLES = """\
  hullcert design candidates.csv --runs 16 --model quadratic --output plan.csv --seed 1
  hullcert design candidates.csv --runs 6 --existing done.csv --no-replicates
  hullcert design candidates.csv --runs 18 --model quadratic --criterion I --blocks 6,6,6
"""

_FOREIGN_SUFFIXES = ".xlsx .xls .ods .parquet .json .npy .npz .gz .bz2 .xz .zip"
_VALUES = {
    "D": "det(X'X / N)^(1/p), with the factors coded",
    "A": "the summed variance of the coded coefficients",
    "I": "the mean variance of a prediction at the candidates",
}
# Advice in the library's errors, and how the command words it.
_ADVICE = {
    LEAVE_OUT: "choose the factors with --columns, and the plan will still show it",
    'the model "interactions"': "--model interactions",
    "allow more settings": "list more candidates",
    "a smaller model or fewer factors": "a smaller --model or fewer --columns",
    "the sizes in blocks": "the sizes in --blocks",
}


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
        default="linear",
        help="linear (the default) has main effects, interactions adds the products of two "
        "factors, and quadratic also squares; or a formula, which needs the package formulaic",
    )
    parser.add_argument(
        "--criterion",
        choices=CRITERIA,
        default="D",
        help="D (the default) and A suit estimating the effects, and I suits prediction",
    )
    parser.add_argument(
        "--blocks", type=_sizes, metavar="N,N", help="the size of each block, such as 6,6,6"
    )
    parser.add_argument(
        "--mixture",
        type=lambda text: [name.strip() for name in text.split(",") if name.strip()],
        metavar="A,B",
        help="the columns that are shares of a total (default: any with a constant sum; "
        "an empty list: none)",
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
        parser,
        tol="the share by which one exchange may still improve the criterion (default: 1e-9)",
    )
    add_table_options(parser)


def run(options: argparse.Namespace) -> int:
    _check_options(options)
    candidates = Candidates(options)
    table = candidates.table
    report.tell_notes(table.notes)
    existing, blocks, notes = _read_existing(options, table)
    report.tell_notes(notes)
    result = _design(options, table, existing, blocks)
    report.tell_notes(result.notes)
    verification = result.verify()
    assert result.rows is not None
    # The order of the runs must be random even without --seed, when the search itself repeats.
    rows, labels = np.sort(result.rows), None
    order = np.random.default_rng(options.seed).permutation(np.argsort(result.rows, kind="stable"))
    if options.blocks:
        labels = result.table[BLOCK].values
        order = order[np.argsort(labels[order], kind="stable")]
    plan = candidates.plan(result.rows[order], labels)
    if verification.ok and (is_file(options.output) or not options.json):
        write_plan(plan, options.output)
    if options.json:
        report.print_json(
            result,
            verification,
            [*table.notes, *notes, *result.notes],
            rows=rows.tolist(),
            table={key: [own[k] for k in order] for key, own in result.to_dict()["table"].items()},
            columns=table.columns,
            plan_lines=table.lines[result.rows[order]].tolist(),
        )
    else:
        facts = _facts(options, table, len(existing), result)
        if verification.ok and is_file(options.output):
            facts["plan"] = f"written to {options.output}, in a random order"
            facts["plan"] += " within blocks" if options.blocks else ""
        stream = sys.stdout if is_file(options.output) else sys.stderr
        report.print_summary(result, verification, facts, stream)
    return report.exit_status(result, verification)


def _sizes(text: str) -> list[int]:
    return [count(size) for size in text.split(",")]


def _design(
    options: argparse.Namespace, table: Table, existing: Array, blocks: Column | None
) -> PlanResult:
    """Find the plan.

    The levels of a --categorical column are collected from the candidates and the existing runs
    together, since a run may have a level that no candidate has.
    """
    for name in options.categorical:
        if name not in table.columns:
            raise ValueError(f"--categorical {name}: the factors are {listed(table.columns)}")
    factors, made = Columns(), Columns({} if blocks is None else {BLOCK: blocks})
    for name, values in zip(table.columns, np.vstack([table.values, existing]).T, strict=True):
        labels = table.labels.get(name)
        if labels is None and name in options.categorical:
            levels, values = np.unique(values, return_inverse=True)
            labels = tuple(str(level).removesuffix(".0") for level in levels.tolist())
        factors[name], made[name] = (
            Column(v, labels) for v in np.split(values, [len(table.values)])
        )
    search = read_options(progress=sys.stderr.isatty(), **solver_settings(options))
    try:
        task = read_task(
            factors,
            options.model,
            options.runs,
            criterion=options.criterion,
            blocks=options.blocks,
            where=None,
            mixture=options.mixture,
            existing=made,
            replicates=not options.no_replicates,
            # Under D, a mixture that was detected but not declared keeps the intercept and drops
            # its last component: released programs read `terms` and `log_det` in that form.
            is_scheffe=options.mixture is not None or options.criterion != "D",
        )
        return find_plan(task, "auto", search)
    except ValueError as error:
        message = str(error)
        for advice, own in _ADVICE.items():
            message = message.replace(advice, own)
        raise ValueError(message) from None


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


def _read_existing(
    options: argparse.Namespace, table: Table
) -> tuple[Array, Column | None, list[str]]:
    """The settings of the runs already made, coded as in `table`, their blocks, and notes."""
    order = {name: list(labels) for name, labels in table.labels.items()}
    # `read_table` takes no order of one label. The model refuses such a factor later, with a better
    # message.
    if options.existing is None or any(len(labels) < 2 for labels in order.values()):
        return np.empty((0, len(table.columns))), None, []
    settings = table_settings(options) | {"sheet": options.existing_sheet}
    file = rereadable(options.existing)
    try:
        made, settings = _read_runs(file, table.columns, order, settings)
    except ValueError as error:
        message = str(error).replace("its ordered labels", "the candidates' labels")
        raise ValueError(message.replace("the sheet option", "--existing-sheet")) from None
    blocks = None
    if options.blocks:
        try:
            own = read_factors(file(), [BLOCK], **settings)
            blocks = Column(own.values[:, 0], own.labels.get(BLOCK))
        except ValueError as error:
            if "there is no column" not in str(error):
                raise
    return made.values, blocks, [f"{options.existing}: {note}" for note in made.notes]


def _read_runs(
    file: Callable[[], Source],
    columns: tuple[str, ...],
    order: dict[str, list[str]],
    settings: dict[str, Any],
) -> tuple[Table, dict[str, Any]]:
    """The runs, and the settings that read them.

    The file may be saved like the candidates, or be a plan that this command wrote. A plan has its
    own encoding and delimiter, so if the options fail, those two are detected.
    """
    try:
        return read_table(file(), columns, order=order, **settings), settings
    except ValueError:
        with contextlib.suppress(ValueError):
            as_plan: dict[str, Any] = settings | {"encoding": None, "delimiter": None}
            return read_table(file(), columns, order=order, **as_plan), as_plan
        raise


def _facts(
    options: argparse.Namespace, table: Table, made: int, result: PlanResult
) -> dict[str, str]:
    assert result.efficiency is not None
    size = len(result.terms)
    settings = counted(len(np.unique(table.values[result.rows], axis=0)), "setting")
    spare = counted(options.runs + made - size, "degree")
    return {
        "candidates": f"{len(table.values):,} in {listed(table.columns, most=8)}",
        "model": f"{options.model}, {counted(size, 'term')}: {listed(result.terms)}",
        "runs": f"{options.runs:,} at {settings}"
        + (f", after {made:,} existing" if made else "")
        + f"; {spare} of freedom left for the error",
        f"{result.criterion} value": f"{result.value:.6g}: {_VALUES[result.criterion]}",
        "log det X'X": f"{result.log_det:.10g}",
        "efficiency": f"at least {at_least(result.efficiency, 6)} of the "
        "best that these runs allow",
    }
