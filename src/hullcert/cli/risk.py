"""hullcert risk"""

import argparse
import sys
from typing import Any

from hullcert.calibration import calibrate
from hullcert.cli import report, terminal
from hullcert.cli.marginals import parse_marginal
from hullcert.cli.options import (
    add_solver_options,
    add_table_options,
    check_outputs,
    comma_list,
    load_table,
    solver_settings,
)
from hullcert.cli.pictures import prepare_plot, save_plot
from hullcert.cli.targets import Request, add_marginals_option, check_sources, read_request
from hullcert.core import Status, at_least, at_most
from hullcert.core.phrases import listed
from hullcert.io.tables import fill_names
from hullcert.risk import RiskResult, risk_bounds
from hullcert.risk.question import NAMES, RISKS

EXAMPLES = """\
  hullcert risk --marginals "lomax(2)" "lomax(3)" "lognorm(1)" --risk var --at 0.99
  hullcert risk --marginals "gamma(2)" "lognorm(1)" --correlation 0.3 --risk es --plot risk.png
  hullcert risk counts.csv --risk exceedance --at 20 --save-worst worst.json
"""

_DIGITS = 7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", nargs="?", metavar="TABLE", help="data whose frequencies are the marginals")
    add_marginals_option(parser, "lomax(2,scale=3)")
    add(
        "--correlation",
        metavar="MATRIX",
        help="what is known of the correlations, as for hullcert calibrate (default: nothing)",
    )
    add("--correlation-sheet", metavar="NAME", help="the matrix's, in a workbook")
    add(
        "--measure",
        choices=("pearson", "spearman"),
        default="pearson",
        help="the kind of correlation (default: pearson)",
    )
    add(
        "--risk",
        type=lambda text: text.replace("-", "_"),
        choices=RISKS,
        default="var",
        help="the total's quantile, expected shortfall, P(S >= AT) or E max(S - AT, 0) "
        "(default: var)",
    )
    add("--at", type=float, help="the level of var and es (default: 0.99), or else the threshold")
    add(
        "--weights",
        type=_weights,
        metavar="W1,W2",
        help="of the variables in the total, as in --weights=-1,2 (default: all 1)",
    )
    add("--save-worst", metavar="FIT", help="save the worst case for hullcert sample")
    add("--save-best", metavar="FIT", help="save the best case")
    add_solver_options(
        parser,
        tol="the widest gap, relative to the larger bound (default: 1e-3)",
        plot="both ends, and a fit's own value if there are correlations",
    )
    add_table_options(parser)
    parser.set_defaults(order=[])


def run(options: argparse.Namespace) -> int:
    _check_combination(options)
    files = {"--save-worst": options.save_worst, "--save-best": options.save_best}
    check_outputs([options.table, options.correlation], {**files, "--plot": options.plot})
    prepare_plot(options.plot)
    request = read_request(options) if options.correlation else _marginals_alone(options)
    report.tell_notes(request.notes)
    bounds = risk_bounds(
        request.marginals,
        request.target,
        risk=options.risk,
        at=0.99 if options.at is None else options.at,
        weights=options.weights,
        measure=options.measure,
        progress=sys.stderr.isatty(),
        **solver_settings(options),
    )
    verification, facts = bounds.verify(), _facts(bounds, request)
    cases = {"worst": bounds.worst_case, "best": bounds.best_case}
    for (name, case), path in zip(cases.items(), files.values(), strict=True):
        if path and case and verification.ok:
            case.save(path)
            facts[f"saved {name}"] = path
        elif path:
            terminal.tell(f"{path} was not written, as there is no verified {name} case")
    if options.json:
        report.print_json(bounds, verification, request.notes, columns=request.names)
    else:
        report.print_summary(bounds, verification, facts)
    if options.plot and bounds.status is Status.INFEASIBLE:
        terminal.tell(f"{options.plot} was not written, as no distribution has these correlations")
    elif options.plot:
        from hullcert import plot

        save_plot(
            plot.risk(bounds, _calibrated_fit(request, options), rng=options.seed), options.plot
        )
    return report.exit_status(bounds, verification)


def _weights(text: str) -> list[float]:
    try:
        return list(map(float, comma_list(text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers") from None


def _check_combination(options: argparse.Namespace) -> None:
    if (options.table is None) == (options.marginals is None):
        raise ValueError("give either a TABLE, or --marginals")
    if options.at is None and options.risk in ("exceedance", "stop_loss"):
        raise ValueError(f"--risk {options.risk} needs --at, the threshold for the total")
    check_sources(options)


def _marginals_alone(options: argparse.Namespace) -> Request:
    """The request when there is no --correlation."""
    if options.table:
        table = load_table(options.table, options)
        note = "the table's correlations are not used, as there is no --correlation"
        return Request(table, None, table.columns, (*table.notes, note))
    given, laws = zip(*map(parse_marginal, options.marginals), strict=True)
    if any(given) and (not all(given) or len(set(given)) < len(given)):
        raise ValueError("--marginals must give every variable a name of its own, or none")
    names = tuple(given if all(given) else fill_names(None, len(laws)))
    by_name: Any = dict(zip(names, laws, strict=True))
    return Request(by_name, None, names, ())


def _facts(bounds: RiskResult, request: Request) -> dict[str, str]:
    facts = {
        "variables": f"{len(request.names)}: {listed(request.names, most=8)}",
        "measure": f"{NAMES[bounds.risk]} of the total, at {bounds.at:g}",
    }
    if bounds.status is not Status.INFEASIBLE:
        facts["best"] = f"at least {at_least(bounds.lower, _DIGITS)}"
        facts["worst"] = f"at most {at_most(bounds.upper, _DIGITS)}"
    if bounds.best_case and bounds.worst_case:
        facts["best"] += f"; the best case has at most {at_most(bounds.least, _DIGITS)}"
        facts["worst"] += f"; the worst case has at least {at_least(bounds.greatest, _DIGITS)}"
    return facts


def _calibrated_fit(request: Request, options: argparse.Namespace) -> dict[str, Any]:
    """For the picture: the fit that calibrate gives, by its label, if it meets a target."""
    if request.target is None:
        return {}
    settings = {**solver_settings(options), "tol": 1e-6}
    fit = calibrate(request.marginals, request.target, measure=options.measure, **settings)
    return {f"calibrate's fit ({fit.family})": fit} if fit.status is Status.SOLVED else {}
