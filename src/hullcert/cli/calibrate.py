"""hullcert calibrate"""

import argparse
import math
import sys
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from hullcert.calibration import CalibrationResult, calibrate
from hullcert.calibration.base.options import Family
from hullcert.cli import report, sample
from hullcert.cli.options import (
    STANDARD_STREAM,
    add_solver_options,
    add_table_options,
    check_outputs,
    count,
    is_standard_output,
    ordered_labels,
    solver_settings,
)
from hullcert.cli.pictures import prepare_plot, save_plot
from hullcert.cli.targets import Request, read_request
from hullcert.core import Verification, at_most, require_memory
from hullcert.core.digits import counted
from hullcert.io import Table
from hullcert.io.text import listed
from hullcert.marginals import MEASURES

SUMMARY = "find a joint distribution with given marginals and correlations"
EXAMPLES = """\
  hullcert calibrate counts.csv --samples 1000 --output draws.csv
  hullcert calibrate survey.csv --columns A1,...,O5 --save fit.json
  hullcert calibrate survey.csv --order "agree=Disagree,Neutral,Agree" --measure spearman
  hullcert calibrate --marginals "poisson(3)" "lognorm(0.5)" --correlation matrix.csv
"""

_MOVES_SHOWN = 5
_NEGLIGIBLE = 100  # a move this many times smaller than the largest is not shown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        nargs="?",
        metavar="TABLE",
        help="data whose frequencies and correlations are the target; - is standard input",
    )
    parser.add_argument(
        "--marginals",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help='in place of a table: scipy.stats distributions, as "[name=]gamma(2,scale=3)"',
    )
    parser.add_argument(
        "--correlation",
        metavar="MATRIX",
        help="a file with the target matrix, whole or one triangle; it overrides the table's",
    )
    parser.add_argument("--correlation-sheet", metavar="NAME", help="the matrix's, in a workbook")
    parser.add_argument(
        "--measure",
        choices=MEASURES,
        default="pearson",
        help="the kind of correlation (default: pearson)",
    )
    parser.add_argument(
        "--order",
        type=ordered_labels,
        action="append",
        default=[],
        metavar="COLUMN=A,B,C",
        help="the labels of a column of text, from low to high; may be repeated",
    )
    parser.add_argument(
        "--family",
        choices=get_args(Family),
        default="auto",
        help="the kind of distribution (default: auto)",
    )
    parser.add_argument("--samples", type=count, metavar="N", help="draw this many rows")
    parser.add_argument("--output", metavar="FILE", help=sample.OUTPUT_HELP)
    parser.add_argument("--matched", action="store_true", help=sample.MATCHED_HELP)
    parser.add_argument(
        "--plot-draws",
        metavar="FILE",
        help="picture draws beside the table or the laws (.png, .svg or .pdf)",
    )
    parser.add_argument("--save", metavar="FIT", help="save the distribution for hullcert sample")
    parser.add_argument(
        "--closest",
        action="store_true",
        help="if the target is not met, draw from and save the closest distribution found",
    )
    add_solver_options(
        parser,
        tol="the largest error in a correlation (default: 1e-9)",
        plot="target against achieved correlations",
    )
    add_table_options(parser)


def run(options: argparse.Namespace) -> int:
    _check_options(options)
    request = read_request(options)
    report.tell_notes(request.notes)
    if options.samples:
        n_bytes = 8 * options.samples * len(request.names)
        require_memory(n_bytes, "this many draws", "--save the fit and sample it in parts")
    fit = calibrate(
        request.marginals,
        request.target,
        measure=options.measure,
        family=options.family,
        progress=sys.stderr.isatty(),
        **solver_settings(options),
    )
    verification = fit.verify()
    status = report.exit_status(fit, verification)
    solved = status == report.SOLVED
    writes = solved or (options.closest and verification.ok)
    written = _write_outputs(fit, options) if writes else {}
    _print_report(fit, verification, request, written, options)
    if not solved and written:
        report.tell("the target was not met; what was written is from the closest distribution")
    elif not solved and (options.save or options.samples is not None):
        hint = "; --closest writes them from the closest distribution" * verification.ok
        report.tell(f"no draws or fit were written, as the target was not met{hint}")
    if options.plot or options.plot_draws:
        _draw_pictures(fit, request.table, options)
    return status


def _check_options(options: argparse.Namespace) -> None:
    """Refuse, before the solve, what could not be done after it."""
    _check_combination(options)
    outputs = {"--output": options.output, "--save": options.save, "--plot": options.plot}
    check_outputs(
        [options.table, options.correlation], outputs | {"--plot-draws": options.plot_draws}
    )
    sample.check_draws_format(options.output)
    prepare_plot(options.plot)
    prepare_plot(options.plot_draws, "--plot-draws")


def _write_outputs(fit: CalibrationResult, options: argparse.Namespace) -> dict[str, str]:
    """Save the fit and write the draws. Returns the summary's lines on them."""
    written = {}
    if options.save:
        fit.distribution.save(options.save)
        written["saved"] = options.save
    if options.samples is not None:
        sample.write_draws(fit.distribution, options)
        place = options.output if sample.is_file(options.output) else "standard output"
        written["draws"] = f"{counted(options.samples, 'row')} in {place}"
    return written


def _print_report(
    fit: CalibrationResult,
    verification: Verification,
    request: Request,
    written: dict[str, str],
    options: argparse.Namespace,
) -> None:
    names, table, moved = request.names, request.table, _moved_most(fit, request.names)
    if options.json:
        report.print_json(fit, verification, request.notes, columns=names, moved=moved)
        return
    origin = f", from {counted(len(table.values), 'row')}" if table else ""
    facts = {"variables": f"{len(names)}{origin}: {listed(names, most=8)}", "family": fit.family}
    if fit.measure != "pearson":
        facts["measure"] = fit.measure
    if report.exit_status(fit, verification) != report.SOLVED:
        facts["closest"] = f"off by at most {at_most(fit.error, 2)} in any correlation"
        if moved:
            facts["moved most"] = "; ".join(map(_describe_move, moved))
    output_is_taken = _prints_draws(options) or is_standard_output(options.save)
    stream = sys.stderr if output_is_taken else sys.stdout
    report.print_summary(fit, verification, facts | written, stream)


def _draw_pictures(
    fit: CalibrationResult, table: Table | None, options: argparse.Namespace
) -> None:
    from hullcert import plot

    if options.plot:
        save_plot(plot.correlations(fit), options.plot)
    if options.plot_draws:
        grid = plot.draws(fit, table, matched=options.matched, rng=options.seed or 0)
        save_plot(grid[0, 0], options.plot_draws)


def _moved_most(fit: CalibrationResult, names: Sequence[str]) -> list[dict[str, Any]]:
    """The few correlations that are furthest from their targets, of those beyond tol."""
    achieved = fit.distribution.correlation
    rows, columns = np.triu_indices(len(achieved), 1)
    misses = np.abs(achieved - fit.target)[rows, columns]
    worst = np.argsort(-misses, kind="stable")[:_MOVES_SHOWN]
    worst = worst[misses[worst] > max(fit.tol, misses.max(initial=0) / _NEGLIGIBLE)]
    return [
        {"pair": [names[k], names[l]], "target": fit.target[k, l], "achieved": achieved[k, l]}
        for k, l in zip(rows[worst], columns[worst], strict=True)
    ]


def _describe_move(move: dict[str, Any]) -> str:
    digits = max(3, 1 - math.floor(math.log10(abs(move["achieved"] - move["target"]))))
    names = " and ".join(move["pair"])
    return f"{names} from {move['target']:.{digits}f} to {move['achieved']:.{digits}f}"


def _prints_draws(options: argparse.Namespace) -> bool:
    return options.samples is not None and not sample.is_file(options.output)


def _check_combination(options: argparse.Namespace) -> None:
    if (options.table is None) == (options.marginals is None):
        raise ValueError("give either a TABLE, or --marginals with --correlation")
    if options.marginals and options.correlation is None:
        raise ValueError("--marginals needs --correlation, a file with the target matrix")
    if options.marginals and (options.columns or options.missing or options.header is not None):
        raise ValueError("--columns, --header and --missing are for a TABLE, not for --marginals")
    if options.marginals and options.order:
        raise ValueError("--order is for a TABLE's columns of text, not for --marginals")
    if options.correlation_sheet and options.correlation is None:
        raise ValueError("--correlation-sheet needs --correlation, the workbook with the matrix")
    if options.matched and options.samples is None:
        raise ValueError("--matched needs --samples, the number of rows to draw")
    if options.table == options.correlation == STANDARD_STREAM:
        raise ValueError("the table and the matrix cannot both be standard input")
    if options.output is not None and options.samples is None:
        raise ValueError("--output needs --samples, the number of rows to draw")
    if options.json and _prints_draws(options):
        raise ValueError("--json and the draws cannot share standard output; give --output FILE")
