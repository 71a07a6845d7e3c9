"""hullcert fit-tables"""

import argparse
import sys

from hullcert.cli import outputs, report, sample, terminal
from hullcert.cli.options import (
    add_solver_options,
    add_table_options,
    check_outputs,
    solver_settings,
    source,
    table_settings,
)
from hullcert.core import atomic_write
from hullcert.core.phrases import counted, listed
from hullcert.imitation import fit_tables
from hullcert.io.tables.published import read_published
from hullcert.io.tables.whole import read_whole

EXAMPLES = """\
  hullcert fit-tables age_sex.csv age_work.csv work_car.csv --samples 2000 --matched
  hullcert fit-tables age_sex.csv work_car.csv --prior survey.csv --weights weights.csv

A table has a column for each variable and then one called count. Or it is a crosstab, whose first
cell names both variables, as age\\sex. --columns, --header and --missing are for the prior.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", nargs="+", metavar="TABLE", help="text, Excel or Parquet")
    parser.add_argument("--prior", metavar="ROWS", help="a sample, whose rows are reweighted")
    parser.add_argument("--prior-weights", metavar="COLUMN", help="the weights that it has now")
    parser.add_argument(
        "--weights", metavar="FILE", help="write the new weight of each of its rows"
    )
    outputs.add_options(parser, beside="the prior")
    add_solver_options(parser, tol="the largest error in a share (default: 1e-9)")
    add_table_options(parser, default="all")


def run(options: argparse.Namespace) -> int:
    for flag in ("--prior-weights", "--weights", "--columns", "--missing"):
        if options.prior is None and getattr(options, flag[2:].replace("-", "_")):
            raise ValueError(f"{flag} needs --prior")
    inputs = [*options.tables, options.prior]
    outputs.check_options(options, inputs)
    files = {"--output": options.output, "--save": options.save, "--weights": options.weights}
    check_outputs(inputs, files)

    notes, prior = list[str](), None
    settings = {
        name: getattr(options, name) for name in ("delimiter", "decimal", "encoding", "sheet")
    }
    tables = [read_published(source(path), notes, **settings) for path in options.tables]
    if options.prior is not None:
        prior, own = read_whole(source(options.prior), options.columns, **table_settings(options))
        notes += [f"{options.prior}: {note}" for note in own]
    report.tell_notes(notes)
    sample.require_room(options, len({axis.key for own in tables for axis in own.axes}))
    try:
        fit = fit_tables(
            tables,
            prior,
            prior_weights=options.prior_weights,
            progress=sys.stderr.isatty(),
            **solver_settings(options),
        )
    except (ValueError, TypeError) as error:
        raise ValueError(_with_flags(str(error))) from None
    report.tell_notes(map(_with_flags, fit.notes))
    verification = fit.verify()
    written = outputs.write(fit, verification, options)
    if (
        options.weights
        and fit.weights is not None
        and outputs.may_write(fit, verification, options)
    ):
        with atomic_write(options.weights) as stream:
            stream.write("\n".join(["weight", *map(repr, fit.weights.tolist()), ""]).encode())
        written["weights"] = f"{counted(len(fit.weights), 'row')} in {options.weights}"
    elif options.weights:
        terminal.tell("no weights were written, as the tables were not met; --closest writes them")

    names = [str(marginal.name) for marginal in fit.distribution.marginals]
    if options.json:
        report.print_json(fit, verification, [*notes, *fit.notes], columns=names)
    else:
        facts = {
            "variables": f"{len(names)}: {listed(names, most=8)}",
            "tables": listed([" by ".join(map(str, own)) for own in fit.tables], most=8),
            "error": outputs.describe_error(fit),
        }
        report.print_summary(fit, verification, facts | written, outputs.summary_stream(options))
    return outputs.finish(fit, verification, prior, options)


def _with_flags(text: str) -> str:
    return text.replace("prior_weights", "--prior-weights")
