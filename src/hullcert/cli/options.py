"""Options that the subcommands share, and the checks that come before any work."""

import argparse
import contextlib
import csv
import decimal
import io
import math
import os
import sys
from collections.abc import Callable
from typing import Any, BinaryIO

from hullcert.core.files import atomic_write, descriptor_of
from hullcert.io import Table, read_table
from hullcert.io.contents import is_folder
from hullcert.io.sources import Source, file_name, opened, read_all

STANDARD_STREAM = "-"

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def add_solver_options(parser: argparse.ArgumentParser, tol: str, plot: str | None = None) -> None:
    """Add what every solving command takes. `tol` and `plot` are the help of those flags."""
    group = parser.add_argument_group("solving and reporting")
    group.add_argument("--tol", type=_tolerance, metavar="T", help=tol)
    group.add_argument(
        "--time-limit",
        type=_seconds,
        metavar="SECONDS",
        help="end the search then, with the best valid answer so far",
    )
    group.add_argument("--seed", type=count, metavar="N", help="seed all that is random")
    group.add_argument("--json", action="store_true", help="print the whole result as JSON")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf)")


def add_table_options(parser: argparse.ArgumentParser, default: str = "all that hold data") -> None:
    """Add the options of `read_table`. `default` says which columns are read without --columns."""
    group = parser.add_argument_group("reading the table (by default, as its content shows)")
    group.add_argument(
        "--columns",
        type=comma_list,
        action="extend",
        metavar="A,B",
        help=f"names, or positions from 1; A,...,E is a range (default: {default})",
    )
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether there is a row of names"
    )
    group.add_argument(
        "--delimiter",
        type=lambda text: _DELIMITER_NAMES.get(text, text),
        metavar="CHAR",
        help="one character, or tab or space",
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument(
        "--missing",
        type=_finite,
        action="append",
        default=[],
        metavar="CODE",
        help="a number, such as -99, that stands for a missing value; may be repeated",
    )
    add_file_options(group)


def add_file_options(group: Any) -> None:
    """Add the options that apply to a file of any kind."""
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook with several")


def load_table(
    path: str, options: argparse.Namespace, order: dict[str, list[str]] | None = None
) -> Table:
    """The table at `path`, read as the options of `add_table_options` say."""
    return read_table(source(path), options.columns, order=order, **table_settings(options))


def table_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for a reader of tables."""
    names = ("header", "delimiter", "decimal", "missing", "encoding", "sheet")
    return {name: getattr(options, name) for name in names}


def solver_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for a solver. Without --tol, it keeps its own default."""
    tolerance = {} if options.tol is None else {"tol": options.tol}
    return {"time_limit": options.time_limit, "rng": options.seed, **tolerance}


def source(path: str) -> Source:
    """`path`, or standard input for a dash."""
    if path != STANDARD_STREAM:
        return path
    if sys.stdin is None:
        raise ValueError("standard input is closed")
    return sys.stdin.buffer


def rereadable(path: str) -> Callable[[], Source]:
    """A function that opens `path` anew at each call.

    The bytes are kept in memory, since a pipe can be read only once.
    """
    if is_folder(given := source(path)):
        return lambda: given
    with opened(given) as stream:
        content = read_all(stream)

    def copy() -> Source:
        named = io.BytesIO(content)
        named.name = file_name(given)
        return named

    return copy


def check_outputs(inputs: list[str | None], outputs: dict[str, str | None]) -> None:
    """Refuse, before a long solve, an output that cannot be written or would destroy a file."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path is not None}
    # A path such as /dev/stdout is appended to, so several outputs may share it. The file behind it
    # must not be an input, and no other output may replace that file.
    descriptors = [path for path in outputs.values() if path and descriptor_of(path) is not None]
    for name in descriptors:
        if os.path.isfile(name) and os.path.realpath(name) in taken:
            raise ValueError(f"{name} leads to an input, which would be written to")
    taken |= {os.path.realpath(path): f"the file behind {path}" for path in descriptors}
    for flag, path in outputs.items():
        if path is None or (path == STANDARD_STREAM and flag == "--output"):
            continue
        if path in ("", STANDARD_STREAM) or os.path.isdir(path) or path.endswith(os.sep):
            raise ValueError(f"{flag} needs the name of a file, not {path!r}")
        if path in descriptors:
            if not os.path.exists(path):
                raise ValueError(f"{flag} {path} is not open")
            continue
        if os.path.exists(path) and not os.path.isfile(path):
            continue  # a pipe or a device
        real = os.path.realpath(path)
        if real in taken:
            raise ValueError(f"{flag} {path} would overwrite {taken[real]}")
        taken[real] = f"the file of {flag}"
        folder = os.path.dirname(real)
        if not os.path.isdir(folder):
            raise ValueError(f"{flag} {path}: there is no folder {folder}")
        if not all(os.access(place, os.W_OK) for place in (folder, real) if os.path.exists(place)):
            raise ValueError(f"{flag} {path}: permission denied")


def is_standard_output(path: str | None) -> bool:
    """Whether `path` is a dash, or one of the names of descriptor 1."""
    return path == STANDARD_STREAM or (path is not None and descriptor_of(path) == 1)


def is_file(output: str | None) -> bool:
    """Whether --output names a file, and so leaves standard output free."""
    return output is not None and not is_standard_output(output)


def open_output(output: str | None) -> contextlib.AbstractContextManager[BinaryIO]:
    """The file that --output names, written whole or not at all, or else standard output."""
    if output is None or is_standard_output(output):
        return contextlib.nullcontext(sys.stdout.buffer)
    return atomic_write(output)


def count(text: str) -> int:
    """A whole number that is not negative, which may be written as 1e6."""
    try:
        number = decimal.Decimal(text)
        if 0 <= number < 10**100 and number == int(number):
            return int(number)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")


def ordered_labels(text: str) -> tuple[str, list[str]]:
    """The column and the labels of ``agree=Disagree,Neutral,Agree``."""
    name, _, labels = text.partition("=")
    if not (name.strip() and labels.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=LOW,MIDDLE,HIGH")
    return name.strip(), comma_list(labels)


def _finite(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")


def _tolerance(text: str) -> float:
    if (number := _finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not above 0")
    return number


def _seconds(text: str) -> float:
    if (number := _finite(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is negative")
    return number


def comma_list(text: str) -> list[str]:
    """The items of a list with commas, which may be quoted as in CSV."""
    return next(csv.reader([" ".join(text.split())], skipinitialspace=True), [])
