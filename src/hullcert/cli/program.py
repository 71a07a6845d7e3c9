"""Runs a subcommand, and turns whatever goes wrong into a short message and an exit status."""

import argparse
import contextlib
import errno
import importlib
import io
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NoReturn

import hullcert
from hullcert.cli.terminal import BAD_INPUT, UNFINISHED, tell

# As a shell reports a process that a signal ended.
_INTERRUPTED = 130
_PIPE_CLOSED = 141

_COMMANDS = {
    "imitate": "find a distribution that imitates a table, with its labels, gaps and dates",
    "fit-tables": "build a population from published tables, or prove that none exists",
    "calibrate": "find a joint distribution with given marginals and correlations",
    "sample": "draw from a distribution that imitate, fit-tables or calibrate saved",
    "risk": "prove how bad, and how good, a total can be",
    "enclose": "find the smallest ellipsoid around a set of points",
    "design": "choose the runs of an experiment from a table of candidates",
    "theta": "bound the Lovasz number of a graph from both sides",
}
_EPILOG = """\
examples:
  hullcert imitate policies.csv --samples 1000 --output draws.csv
  hullcert fit-tables age_sex.csv age_work.csv work_car.csv --samples 2000 --matched
  hullcert calibrate counts.csv --samples 1000 --output draws.csv --save fit.json
  hullcert sample fit.json --samples 1000000 --output more.csv
  hullcert risk --marginals "lomax(2)" "lognorm(1)" --risk var --at 0.99
  hullcert enclose points.csv --plot ellipse.png
  hullcert design candidates.csv --runs 16 --model quadratic --output plan.csv
  hullcert theta graph.col

exit status: 0 solved and verified, 1 infeasible or unfinished, 2 bad input
"""


class Parser(argparse.ArgumentParser):
    """Raises its errors, and takes no abbreviated flag, which a new flag could make ambiguous."""

    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, by default those of the process. Return its exit status."""
    with _standard_output():
        return _exit_status(sys.argv[1:] if arguments is None else arguments)


def _exit_status(arguments: Sequence[str]) -> int:
    try:
        status = _run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        tell("interrupted")
        return _INTERRUPTED
    except OSError as error:
        if _is_closed_pipe(error):
            _abandon_output()
            return _PIPE_CLOSED
        place = f"{error.filename}: " if error.filename else ""
        tell(f"error: {place}{error.strerror or error}")
        _abandon_output()
        return BAD_INPUT
    except (ValueError, TypeError, MemoryError, ImportError) as error:
        tell(f"error: {str(error) or 'out of memory'}")
        return BAD_INPUT
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        tell(f"internal error: {error!r}; python -X dev -m hullcert shows where")
        return UNFINISHED
    return status


def build_parser(loaded: Collection[str] | None = None) -> argparse.ArgumentParser:
    """The parser of the whole command. With `loaded`, only those subcommands are imported."""
    parser = Parser(
        prog="hullcert",
        description="Solve a convex problem, and prove the answer in exact arithmetic.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"hullcert {hullcert.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if loaded is None or name in loaded:
            module = importlib.import_module(f"hullcert.cli.{name.replace('-', '_')}")
            command.epilog = f"examples:\n{module.EXAMPLES}"
            module.add_arguments(command)
            command.set_defaults(run=module.run, refuse=command.error)
    return parser


def _run(arguments: Sequence[str]) -> int:
    parser = build_parser([word for word in arguments if word in _COMMANDS][:1])
    if not arguments:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        options, unknown = parser.parse_known_args(arguments)
    except SystemExit as done:  # after --help or --version
        return int(done.code or 0)
    if unknown:  # `parse_args` would point to the help of the whole command
        options.refuse(f"unrecognized arguments: {' '.join(unknown)}")
    return int(options.run(options))


@contextlib.contextmanager
def _standard_output() -> Iterator[None]:
    """Make standard output escape what it cannot encode, and give it a buffer.

    Under ``python -u`` it has none, and a write that stops short would then go unnoticed.
    """
    with contextlib.ExitStack() as stack:
        if isinstance(out := sys.stdout, io.TextIOWrapper):
            out.reconfigure(errors="backslashreplace")
            if type(out.buffer) is io.FileIO:
                lines = stack.enter_context(
                    open(out.fileno(), "w", 1, out.encoding, out.errors, closefd=False)
                )
                stack.enter_context(contextlib.redirect_stdout(lines))
        yield


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports a closed pipe as EINVAL, like an invalid file name, but with no name."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)


def _abandon_output() -> None:
    """Keep Python from failing once more when it flushes a dead standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
