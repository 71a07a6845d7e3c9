"""hullcert calibrate"""

import argparse
import math
import sys
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from hullcert.calibration import CalibrationResult, calibrate
from hullcert.calibration.base.options import Family
from hullcert.cli import outputs, report
from hullcert.cli.options import (
    STANDARD_STREAM,
    add_solver_options,
    add_table_options,
    ordered_labels,
    solver_settings,
)
from hullcert.cli.pictures import save_plot
from hullcert.cli.targets import Request, describe_loss, read_request
from hullcert.core import Verification, at_most
from hullcert.core.digits import counted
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
    outputs.add_options(parser, beside="the table or the laws")
    add_solver_options(
        parser,
        tol="the largest error in a correlation (default: 1e-9)",
        plot="target against achieved correlations",
    )
    add_table_options(parser)


def run(options: argparse.Namespace) -> int:
    _check_combination(options)
    outputs.check_options(options, [options.table, options.correlation])
    request = read_request(options)
    report.tell_notes(request.notes)
    outputs.require_room(options, len(request.names))
    fit = calibrate(
        request.marginals,
        request.target,
        measure=options.measure,
        family=options.family,
        progress=sys.stderr.isatty(),
        **solver_settings(options),
    )
    verification = fit.verify()
    _print_report(fit, verification, request, outputs.write(fit, verification, options), options)
    if options.plot:
        from hullcert import plot

        save_plot(plot.correlations(fit), options.plot)
    return outputs.finish(fit, verification, request.table, options)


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
    if table and (left_out := describe_loss(table)):
        facts["left out"] = left_out
    if fit.measure != "pearson":
        facts["measure"] = fit.measure
    if report.exit_status(fit, verification) != report.SOLVED:
        facts["closest"] = f"off by at most {at_most(fit.error, 2)} in any correlation"
        if moved:
            facts["moved most"] = "; ".join(map(_describe_move, moved))
    report.print_summary(fit, verification, facts | written, outputs.summary_stream(options))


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
    if options.table == options.correlation == STANDARD_STREAM:
        raise ValueError("the table and the matrix cannot both be standard input")
