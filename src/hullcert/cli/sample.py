"""hullcert sample"""

import argparse
import contextlib
import os
import re
import shutil
import sys
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from hullcert.cli import terminal
from hullcert.cli.options import STANDARD_STREAM, check_outputs, count, is_file, open_output, source
from hullcert.core import Array, require_memory
from hullcert.core.phrases import counted
from hullcert.io.sources import opened, read_all
from hullcert.io.tables import fill_names
from hullcert.io.writing import (
    import_parquet,
    write_array,
    write_columns,
    write_delimited,
    write_parquet,
)
from hullcert.joint import JointDistribution, storage
from hullcert.joint.comparisons import Comparison, Text, Written, suggestion
from hullcert.joint.distribution import from_saved
from hullcert.joint.sampler import array_batches, column_batches
from hullcert.joint.table import TableDistribution
from hullcert.marginals import Marginal
from hullcert.marginals.scoring import label_codes

EXAMPLES = """\
  hullcert sample fit.json --samples 1e6 --output draws.csv
  hullcert sample fit.json --samples 5 --seed 1
  hullcert sample fit.json --samples 1e8 --given "fire>=900" --output draws.parquet
"""
OUTPUT_HELP = "where the draws go: CSV, or .tsv, .npy or .parquet (default: standard output)"
MATCHED_HELP = "stratify each column, and give the draws themselves the correlation or tables"

_FOREIGN_SUFFIXES = (".xlsx", ".xls", ".json", ".npz", ".gz", ".bz2", ".xz", ".zip")
_BATCH_ENTRIES = 2**19  # in memory at once
_GROUP_ENTRIES = 2**21  # in a row group of Parquet, which is read faster in large groups
_LEAST_BYTES = {".npy": 8, ".parquet": 0.01}  # for each entry; text takes at least 1
_MOST_ROWS = 10**15
_SIGN = re.compile("[<>=]=?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="from --save; - is standard input")
    parser.add_argument("--samples", type=count, required=True, metavar="N", help="how many rows")
    parser.add_argument("--output", metavar="FILE", help=OUTPUT_HELP)
    parser.add_argument("--matched", action="store_true", help=MATCHED_HELP)
    parser.add_argument(
        "--given",
        action="append",
        default=[],
        metavar="CONDITION",
        help='draw only where this holds, as "fire>=900" or "owner=yes"; it may be repeated',
    )
    parser.add_argument("--seed", type=count, metavar="N", help="make the draws repeat")


def run(options: argparse.Namespace) -> int:
    check_outputs([options.fit], {"--output": options.output})
    check_draws_format(options.output)
    distribution = _load(options.fit)
    require_room(options, len(distribution.marginals))
    write_draws(distribution, options, _read_given(options.given, variable_names(distribution)))
    if is_file(options.output):
        print(f"wrote {counted(options.samples, 'draw')} to {options.output}")
    return terminal.SOLVED


def check_draws_format(output: str | None) -> None:
    """Refuse a name that promises a format that the draws will not have."""
    if output and output.lower().endswith(_FOREIGN_SUFFIXES):
        raise ValueError(f"--output {output}: draws are written as .csv, .tsv, .npy or .parquet")
    if output and output.lower().endswith(".parquet"):
        import_parquet()


def require_room(options: argparse.Namespace, n_variables: int) -> None:
    """Refuse draws that could never all be written, before the disk fills or years go by."""
    n, output = options.samples or 0, options.output
    if n > _MOST_ROWS:
        raise ValueError(f"--samples is over {_MOST_ROWS:.0e}, which would take years to write")
    if options.matched:  # such a sample is held whole
        require_memory(8 * n * n_variables, "this matched sample", "leave out --matched")
    if is_file(output) and (os.path.isfile(output) or not os.path.exists(output)):
        least = n * n_variables * _LEAST_BYTES.get(os.path.splitext(output)[1].lower(), 1)
        if least > (free := shutil.disk_usage(os.path.dirname(os.path.realpath(output))).free):
            raise ValueError(
                f"--output {output}: the draws need at least {least / 1e9:.3g} GB, and the disk "
                f"has {free / 1e9:.3g} GB free"
            )


def variable_names(distribution: JointDistribution) -> list[str]:
    """The marginals' names, with V1, V2, ... for those that have none."""
    marginals = distribution.marginals
    return fill_names([marginal.name or "" for marginal in marginals], len(marginals))


def write_draws(
    distribution: JointDistribution, options: argparse.Namespace, given: Written | None = None
) -> None:
    """Write the draws that --samples, --seed and --matched ask for to --output."""
    output, names, n = options.output, variable_names(distribution), options.samples
    suffix = os.path.splitext(output)[1].lower() if is_file(output) else ""
    entries = _GROUP_ENTRIES if suffix == ".parquet" else _BATCH_ENTRIES
    rows = max(1, entries // max(len(names), 8))
    request = distribution, n, options.seed, rows, options.matched, given
    delimiter = "\t" if suffix == ".tsv" else ","
    is_typed = suffix == ".parquet" or (
        isinstance(distribution, TableDistribution) and suffix != ".npy"
    )
    # These calls refuse a bad request, so they come before the output is opened.
    batches: Iterator[Any] = column_batches(*request) if is_typed else array_batches(*request)
    with (
        open_output(output) as stream,
        contextlib.closing(_with_progress(batches, n, rows, output)) as batches,
    ):
        if suffix == ".npy":
            write_array(stream, batches, n)
        elif suffix == ".parquet":
            write_parquet(stream, batches, names)
        elif is_typed:
            write_columns(stream, batches, names, delimiter)
        else:
            words = {
                k: _spellings(own.values, own.labels)
                for k, own in enumerate(distribution.marginals)
                if isinstance(own, Marginal) and own.labels
            }
            write_delimited(stream, batches, names, delimiter, words)


def _with_progress(
    batches: Iterator[Any], n: int, rows: int, output: str | None
) -> Generator[Any, None, None]:
    """Yield `batches`, with a progress bar if a terminal shows it and not the rows."""
    if not sys.stderr.isatty() or (sys.stdout.isatty() and not is_file(output)):
        yield from batches
        return
    from tqdm import tqdm

    with tqdm(total=n, unit=" rows", unit_scale=True, leave=False) as bar:
        for batch in batches:
            yield batch
            bar.update(min(rows, n - bar.n))


def _read_given(clauses: Sequence[str], names: Sequence[str]) -> Written:
    """The --given conditions, by the position of their variable.

    A name may itself contain <, > or =, so a clause is split after the longest name that fits.
    """
    given = Written()
    for clause in clauses:
        splits = [(clause[: sign.start()].strip(), sign) for sign in _SIGN.finditer(clause)]
        if not splits:
            raise ValueError(f'--given {clause} is not of the form "fire>=900" or "owner=yes"')
        name, sign = next((own for own in splits[::-1] if own[0] in names), splits[0])
        if name not in names and name.endswith("!"):
            raise ValueError(f"--given {clause}: the signs are =, <, <=, > and >=")
        if name not in names:
            raise ValueError(
                f"--given {clause}: {name!r} is not a variable{suggestion(name, names)}"
            )
        text, operator = clause[sign.end() :].strip(), sign[0].replace("==", "=")
        value = Text(text) if text or operator != "=" else None
        given.setdefault(names.index(name), []).append(Comparison(operator, value))
    return Written(sorted(given.items()))


def _spellings(values: Array, labels: Sequence[object]) -> dict[float, str]:
    """The label to write for each value of a marginal."""
    codes = label_codes(labels, values)
    return {value: str(labels[code]) for value, code in zip(values.tolist(), codes, strict=True)}


def _load(path: str) -> JointDistribution:
    if path != STANDARD_STREAM:
        return JointDistribution.load(path)
    with opened(source(path)) as stream:
        return from_saved(storage.decode(read_all(stream), "<stdin>"), "<stdin>")
