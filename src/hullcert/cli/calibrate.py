"""hullcert calibrate"""

import argparse
import sys
from typing import Any, get_args

import numpy as np

from hullcert.calibration import CalibrationResult, calibrate, nearest_correlation
from hullcert.calibration.base.options import DEFAULT_TOL, Family
from hullcert.calibration.base.problem import Problem
from hullcert.cli import moves, outputs, report, sample, terminal
from hullcert.cli.options import (
    add_solver_options,
    add_table_options,
    ordered_labels,
    solver_settings,
)
from hullcert.cli.pictures import save_plot
from hullcert.cli.targets import (
    Request,
    add_marginals_option,
    check_sources,
    describe_loss,
    read_request,
)
from hullcert.core import Verification, at_most
from hullcert.core.phrases import counted, listed
from hullcert.io import Table
from hullcert.marginals import MEASURES

EXAMPLES = """\
  hullcert calibrate counts.csv --samples 1000 --output draws.csv
  hullcert calibrate survey.csv --columns A1,...,O5 --save fit.json
  hullcert calibrate survey.csv --order "agree=Disagree,Neutral,Agree" --measure spearman
  hullcert calibrate --marginals "poisson(3)" "lognorm(0.5)" --correlation matrix.csv
  hullcert calibrate --marginals "norm()" "lognorm(0.5)" --correlation 0.3 --family t --df 4
"""

# Smaller moves are not listed: a repair shifts every entry a little, to make the matrix definite.
_LEAST_MOVE = 1e-7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        nargs="?",
        metavar="TABLE",
        help="data whose frequencies and correlations are the target; - is standard input",
    )
    add_marginals_option(parser, "gamma(2,scale=3)")
    parser.add_argument(
        "--correlation",
        metavar="MATRIX",
        help="the target, in place of the table's: a file with a matrix, a triangle or a list of "
        "pairs; or a number, or LOW..HIGH, for every pair (after =, if LOW is negative)",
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
    parser.add_argument("--df", type=float, help="the degrees of freedom of --family t")
    parser.add_argument(
        "--repair",
        action="store_true",
        help="move the target to the nearest one that a Gaussian (or t) copula has; list the moves",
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
    sample.require_room(options, len(request.names))
    target, repairs = _repaired(request, options) if options.repair else (request.target, None)
    fit = calibrate(
        request.marginals,
        target,
        measure=options.measure,
        family=options.family,
        df=options.df,
        progress=sys.stderr.isatty(),
        **solver_settings(options),
    )
    verification = fit.verify()
    written = outputs.write(fit, verification, options)
    _print_report(fit, verification, request, repairs, written, options)
    if options.plot:
        from hullcert import plot

        save_plot(plot.correlations(fit), options.plot)
    return outputs.finish(fit, verification, request.table, options)


def _print_report(
    fit: CalibrationResult,
    verification: Verification,
    request: Request,
    repairs: list[dict[str, Any]] | None,
    written: dict[str, str],
    options: argparse.Namespace,
) -> None:
    names, table, achieved = request.names, request.table, fit.distribution.correlation
    wanted = np.clip(achieved, fit.target_low, fit.target_high)
    moved = moves.largest(moves.moves(wanted, achieved, names, fit.tol))
    if options.json:
        extra = {"columns": names, "moved": moved, "repaired": repairs}
        report.print_json(fit, verification, request.notes, **extra)
        return
    origin = f", from {counted(len(table.values), 'row')}" if table else ""
    facts = {"variables": f"{len(names)}{origin}: {listed(names, most=8)}", "family": fit.family}
    if table and (left_out := describe_loss(table)):
        facts["left out"] = left_out
    if fit.measure != "pearson":
        facts["measure"] = fit.measure
    if repairs:
        first = moves.describe(repairs[: moves.SHOWN])
        shown = f"{counted(len(repairs), 'correlation')} moved: {first}"
        facts["repaired"] = shown + "; --json lists the rest" * (len(repairs) > moves.SHOWN)
    elif options.repair:
        facts["repaired"] = "nothing had to move"
    if report.exit_status(fit, verification) != terminal.SOLVED:
        facts["closest"] = f"off by at most {at_most(fit.error, 2)} in any correlation"
        if moved:
            facts["moved most"] = moves.describe(moved)
        if fit.certificate and options.correlation and not options.repair:
            facts["to go on"] = "--repair moves the target to a near one that can be met"
    report.print_summary(fit, verification, facts | written, outputs.summary_stream(options))


def _repaired(request: Request, options: argparse.Namespace) -> tuple[Table, list[dict[str, Any]]]:
    """The nearest target that the copula can attain, and the correlations that moved."""
    ends = Problem.check(request.marginals, request.target, DEFAULT_TOL, options.measure).target
    arguments = {"measure": options.measure, "df": options.df}
    nearest = nearest_correlation((ends.low, ends.high), request.marginals, **arguments)
    moved = moves.moves(ends.nearest(nearest), nearest, request.names, _LEAST_MOVE)
    return Table(nearest, request.names, np.zeros(len(nearest), np.intp), ()), moved


def _check_combination(options: argparse.Namespace) -> None:
    if (options.table is None) == (options.marginals is None):
        raise ValueError("give either a TABLE, or --marginals with --correlation")
    if options.marginals and options.correlation is None:
        raise ValueError("--marginals needs --correlation, a number or a file with the target")
    if (options.family == "t") != (options.df is not None):
        raise ValueError("--family t and --df go together, as in --family t --df 4")
    if options.marginals and options.order:
        raise ValueError("--order is for a TABLE's columns of text, not for --marginals")
    check_sources(options)
