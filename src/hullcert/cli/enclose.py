"""hullcert enclose"""

import argparse
import math
import sys

from hullcert.cli import report
from hullcert.cli.options import (
    add_solver_options,
    add_table_options,
    check_outputs,
    load_table,
    solver_settings,
)
from hullcert.cli.pictures import prepare_plot, save_plot
from hullcert.core import Array, at_most
from hullcert.core.phrases import counted, listed
from hullcert.enclosing import Ellipsoid, enclosing_ellipsoid

EXAMPLES = """\
  hullcert enclose points.csv
  hullcert enclose quakes.csv --columns Long,Lat --plot ellipse.png
  hullcert enclose points.npy --json > ellipsoid.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "points", metavar="POINTS", help="a table, a point a row; - is standard input"
    )
    parser.add_argument("--centered", action="store_true", help="fix the centre at the origin")
    add_solver_options(
        parser,
        tol="the epsilon to reach, which bounds the excess volume (default: 1e-7)",
        plot="the ellipsoid, the points and the core set",
    )
    add_table_options(parser)


def run(options: argparse.Namespace) -> int:
    check_outputs([options.points], {"--plot": options.plot})
    prepare_plot(options.plot)
    table = load_table(options.points, options)
    report.tell_notes(table.notes)
    fit = enclosing_ellipsoid(
        table, centered=options.centered, progress=sys.stderr.isatty(), **solver_settings(options)
    )
    verification = fit.verify()
    lines = table.lines[fit.support].tolist()
    if options.json:
        report.print_json(
            fit, verification, table.notes, columns=table.columns, support_lines=lines
        )
    else:
        ratio = at_most(fit.volume_ratio)
        facts = {
            "points": f"{len(table.values):,} in {listed(table.columns, most=8)}",
            "center": _numbers(fit.ellipsoid.center),
            "radii": _numbers(fit.ellipsoid.radii),
            "volume": f"{_volume(fit.ellipsoid)}, at most {ratio} times the least",
            "core set": f"{counted(len(lines), 'point')}, on "
            f"{'line' if len(lines) == 1 else 'lines'} {listed(list(map(str, lines)), most=8)}",
        }
        report.print_summary(fit, verification, facts)
    if options.plot:
        from hullcert import plot

        save_plot(plot.ellipsoid(fit, table), options.plot)
    return report.exit_status(fit, verification)


def _numbers(values: Array) -> str:
    return listed([f"{value:.8g}" for value in values], most=8)


def _volume(body: Ellipsoid) -> str:
    text = (
        f"{body.volume:.8g}" if 1e-300 < body.volume < math.inf else f"exp({body.log_volume:.10g})"
    )
    is_flat = body.dimension < len(body.center)
    return f"{text} in {counted(body.dimension, 'dimension')}" if is_flat else text
