"""hullcert theta --all: a line of CSV for each line of graph6."""

import argparse
import contextlib
import functools
import sys
from typing import Any, NamedTuple

import numpy as np

from hullcert.cli import report, terminal
from hullcert.cli.options import solver_settings, source
from hullcert.cli.workers import map_in_order
from hullcert.io import limits
from hullcert.io.graphs.graph6 import decode_graph6, graph6_lines
from hullcert.theta import lovasz_theta

_HEADER = "index,graph6,lower,upper,status,verified"
_MOST_DENSE_VERTICES = 200  # below this, making a sparse matrix costs more than it saves
_BATCH_BYTES = 500  # of graph6 sent to a worker at once: many small graphs, or one large one


class _Outcome(NamedTuple):
    """What one line gave: a row of CSV, an error message or both, and its exit status."""

    row: str | None
    message: str | None
    status: int


def run(options: argparse.Namespace) -> int:
    """Solve and verify each graph, in constant memory. A bad line is reported and skipped."""
    from tqdm import tqdm

    _refuse_other_options(options)
    settings = {**solver_settings(options), "variant": options.variant}
    solve = functools.partial(_solve_line, options.complement, settings)
    lines = graph6_lines(source(options.graph))
    outcomes = map_in_order(solve, lines, lambda line: len(line[1]) / _BATCH_BYTES)
    status, header = terminal.SOLVED, f"{_HEADER}\n"
    quiet = sys.stdout.isatty() or not sys.stderr.isatty()  # rows on a terminal are the progress
    with contextlib.closing(outcomes), tqdm(unit=" graphs", leave=False, disable=quiet) as bar:
        for row, message, line_status in outcomes:
            if row is not None:
                print(f"{header}{row}\n", end="", flush=True)
                header = ""
            if message is not None:
                bar.clear()
                terminal.tell(message)
            status = max(status, line_status)
            bar.update()
    print(header, end="")
    return status


def _refuse_other_options(options: argparse.Namespace) -> None:
    given = {
        "--json": options.json,
        "--plot": options.plot is not None,
        "--weighted": options.weighted,
        "--encoding": options.encoding is not None,
        "--sheet": options.sheet is not None,
        f"--format {options.format}": options.format not in ("auto", "graph6"),
    }
    if flags := [flag for flag, is_given in given.items() if is_given]:
        raise ValueError(f"--all reads graph6 and writes CSV, so it does not go with {flags[0]}")


def _solve_line(complement: bool, settings: dict[str, Any], line: tuple[int, bytes]) -> _Outcome:
    number, text = line
    try:
        result = lovasz_theta(_adjacency(text, complement), **settings)
        verification = result.verify()
    except (ValueError, MemoryError) as error:
        message = f"error: line {number}: {str(error) or 'out of memory'}"
        return _Outcome(None, message, terminal.BAD_INPUT)
    # No field needs quotes, as graph6 has neither commas nor quotation marks.
    verified = "true" if verification.ok else "false"
    cells = number, text.decode(), result.lower, result.upper, result.status.value, verified
    failure = f"line {number}: the answer failed verification: {verification.reason}"
    status = report.exit_status(result, verification)
    return _Outcome(",".join(map(str, cells)), None if verification.ok else failure, status)


def _adjacency(text: bytes, complement: bool) -> Any:
    n, edges = decode_graph6(text)
    first, second = np.concatenate([edges, edges[:, ::-1]]).T
    if n > _MOST_DENSE_VERTICES and not complement:
        from scipy.sparse import coo_array

        return coo_array((np.ones(len(first), dtype=bool), (first, second)), (n, n))
    if complement:
        limits.check_complement(n, len(edges))
    matrix = np.zeros((n, n), dtype=bool)
    matrix[first, second] = True
    return matrix ^ ~np.eye(n, dtype=bool) if complement else matrix
