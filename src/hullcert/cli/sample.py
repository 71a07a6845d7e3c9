"""hullcert sample"""

import argparse
import contextlib
import os
import sys
from collections.abc import Sequence

import numpy as np

from hullcert.cli import report
from hullcert.cli.options import STANDARD_STREAM, check_outputs, count, is_standard_output, source
from hullcert.core import Array, atomic_write
from hullcert.core.digits import counted
from hullcert.io.sources import opened, read_all
from hullcert.io.tables import fill_names
from hullcert.io.writing import write_columns, write_delimited
from hullcert.joint import JointDistribution, storage
from hullcert.joint.distribution import from_saved
from hullcert.joint.table import TableDistribution
from hullcert.marginals import Marginal
from hullcert.marginals.scoring import label_codes

SUMMARY = "draw from a distribution that imitate or calibrate saved"
EXAMPLES = """\
  hullcert sample fit.json --samples 1e6 --output draws.csv
  hullcert sample fit.json --samples 5 --seed 1
"""
OUTPUT_HELP = "where the draws go: CSV, or .tsv or .npy by its name (default: standard output)"
MATCHED_HELP = "stratify each column, and give the draws themselves the correlation"

_FOREIGN_SUFFIXES = (".xlsx", ".xls", ".parquet", ".json", ".npz", ".gz", ".bz2", ".xz", ".zip")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="from --save; - is standard input")
    parser.add_argument("--samples", type=count, required=True, metavar="N", help="how many rows")
    parser.add_argument("--output", metavar="FILE", help=OUTPUT_HELP)
    parser.add_argument("--matched", action="store_true", help=MATCHED_HELP)
    parser.add_argument("--seed", type=count, metavar="N", help="make the draws repeat")


def run(options: argparse.Namespace) -> int:
    check_outputs([options.fit], {"--output": options.output})
    check_draws_format(options.output)
    distribution = _load(options.fit)
    write_draws(distribution, options)
    if is_file(options.output):
        print(f"wrote {counted(options.samples, 'draw')} to {options.output}")
    return report.SOLVED


def is_file(output: str | None) -> bool:
    """Whether --output names a file, and so leaves standard output free."""
    return output is not None and not is_standard_output(output)


def check_draws_format(output: str | None) -> None:
    """Refuse a name that promises a format that the draws will not have."""
    if output and output.lower().endswith(_FOREIGN_SUFFIXES):
        raise ValueError(f"--output {output}: draws are written as .csv, .tsv or .npy")


def variable_names(distribution: JointDistribution) -> list[str]:
    """The marginals' names, with V1, V2, ... for those that have none."""
    marginals = distribution.marginals
    return fill_names([marginal.name or "" for marginal in marginals], len(marginals))


def write_draws(distribution: JointDistribution, options: argparse.Namespace) -> None:
    """Write the draws that --samples, --seed and --matched ask for to --output."""
    output, names = options.output, variable_names(distribution)
    suffix = os.path.splitext(output)[1].lower() if is_file(output) else ""
    n, seed, delimiter = options.samples, options.seed, "\t" if suffix == ".tsv" else ","
    with (
        atomic_write(output)
        if is_file(output)
        else contextlib.nullcontext(sys.stdout.buffer) as stream
    ):
        if suffix == ".npy":
            np.save(stream, distribution.sample(n, seed, matched=options.matched))
        elif isinstance(distribution, TableDistribution):
            write_columns(
                stream, distribution.draw_columns(n, seed, options.matched), names, delimiter
            )
        else:
            words = {
                k: _spellings(own.values, own.labels)
                for k, own in enumerate(distribution.marginals)
                if isinstance(own, Marginal) and own.labels
            }
            write_delimited(
                stream,
                distribution.sample(n, seed, matched=options.matched),
                names,
                delimiter,
                words,
            )


def _spellings(values: Array, labels: Sequence[object]) -> dict[float, str]:
    codes = label_codes(labels, values)
    return {value: str(labels[code]) for value, code in zip(values.tolist(), codes, strict=True)}


def _load(path: str) -> JointDistribution:
    if path != STANDARD_STREAM:
        return JointDistribution.load(path)
    with opened(source(path)) as stream:
        return from_saved(storage.decode(read_all(stream), "<stdin>"), "<stdin>")
