"""hullcert imitate"""

import argparse
import sys

from hullcert.cli import outputs, report, sample
from hullcert.cli.options import (
    add_solver_options,
    add_table_options,
    comma_list,
    solver_settings,
    source,
    table_settings,
)
from hullcert.core.phrases import counted, listed
from hullcert.imitation import imitate
from hullcert.io.tables.selection import select_columns
from hullcert.io.tables.whole import read_whole
from hullcert.marginals.columns import Columns
from hullcert.synthesis import ImitationResult

EXAMPLES = """\
  hullcert imitate policies.csv --samples 1000 --output draws.csv
  hullcert imitate survey.parquet --ids respondent --save fit.json
"""

_RULES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="text, Excel or Parquet; - is standard input"
    )
    parser.add_argument(
        "--ids",
        type=comma_list,
        action="extend",
        metavar="A,B",
        help='columns that get new keys, besides those found to be identifiers; "" looks for none',
    )
    outputs.add_options(parser, beside="the table")
    add_solver_options(
        parser, tol="the largest error in a share of a table (default: 0.5 / sqrt(rows))"
    )
    add_table_options(parser, default="all")


def run(options: argparse.Namespace) -> int:
    outputs.check_options(options, [options.table])
    table, notes = read_whole(source(options.table), options.columns, **table_settings(options))
    report.tell_notes(notes)
    names, ids = list(map(str, table.keys or ())), options.ids
    if ids:
        try:
            ids = [names[k] for k in select_columns(names, ids)]
        except ValueError as error:
            raise ValueError(f"--ids: {error}") from None
    sample.require_room(options, len(names))
    fit = imitate(table, ids=ids, progress=sys.stderr.isatty(), **solver_settings(options))
    report.tell_notes(fit.notes)
    verification = fit.verify()
    written = outputs.write(fit, verification, options)
    if options.json:
        report.print_json(fit, verification, [*notes, *fit.notes], columns=names)
    else:
        facts = _facts(fit, table, names) | written
        report.print_summary(fit, verification, facts, outputs.summary_stream(options))
    return outputs.finish(fit, verification, table, options)


def _facts(fit: ImitationResult, table: Columns, names: list[str]) -> dict[str, str]:
    n_rows = len(table.columns[0].present)
    n_gaps = sum((~column.present).sum() for column in table.columns)
    facts = {
        "columns": f"{len(names)}, from {counted(n_rows, 'row')} with {counted(n_gaps, 'gap')}: "
        + listed(names, most=8),
        "error": outputs.describe_error(fit),
    }
    facts |= {f"rule {k}": rule for k, rule in enumerate(fit.rules[:_RULES_SHOWN], start=1)}
    if len(fit.rules) > _RULES_SHOWN:
        facts["more rules"] = f"{len(fit.rules) - _RULES_SHOWN:,}, which --json lists"
    return facts
