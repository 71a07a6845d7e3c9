"""What the subcommands that find a joint distribution write: draws, the fit and a picture."""

import argparse
import sys
from typing import TextIO

from hullcert.calibration import CalibrationResult
from hullcert.cli import report, sample, terminal
from hullcert.cli.options import check_outputs, count, is_file, is_standard_output
from hullcert.cli.pictures import prepare_plot, save_plot
from hullcert.core import Verification, at_most
from hullcert.core.phrases import counted
from hullcert.marginals.columns import TableLike
from hullcert.synthesis import ImitationResult
from hullcert.synthesis.published.result import TablesResult

Fit = CalibrationResult | ImitationResult | TablesResult


def add_options(parser: argparse.ArgumentParser, beside: str) -> None:
    """Add the options on draws. `beside` names what --plot-draws compares them with."""
    parser.add_argument("--samples", type=count, metavar="N", help="draw this many rows")
    parser.add_argument("--output", metavar="FILE", help=sample.OUTPUT_HELP)
    parser.add_argument("--matched", action="store_true", help=sample.MATCHED_HELP)
    parser.add_argument(
        "--plot-draws", metavar="FILE", help=f"picture draws beside {beside} (.png, .svg or .pdf)"
    )
    parser.add_argument("--save", metavar="FIT", help="save the distribution for hullcert sample")
    parser.add_argument(
        "--closest",
        action="store_true",
        help="if the target is not met, draw from and save the closest distribution found",
    )


def check_options(options: argparse.Namespace, inputs: list[str | None]) -> None:
    """Refuse, before the solve, what could not be done after it."""
    if options.matched and options.samples is None:
        raise ValueError("--matched needs --samples, the number of rows to draw")
    if options.output is not None and options.samples is None:
        raise ValueError("--output needs --samples, the number of rows to draw")
    if options.json and _prints_draws(options):
        raise ValueError("--json and the draws cannot share standard output; give --output FILE")
    plots = {"--plot": getattr(options, "plot", None), "--plot-draws": options.plot_draws}
    check_outputs(inputs, {"--output": options.output, "--save": options.save, **plots})
    sample.check_draws_format(options.output)
    for flag, path in plots.items():
        prepare_plot(path, flag)


def may_write(fit: Fit, verification: Verification, options: argparse.Namespace) -> bool:
    """Whether the fit is verified, and either meets its target or is wanted with --closest."""
    return verification.ok and (options.closest or _is_solved(fit, verification))


def write(fit: Fit, verification: Verification, options: argparse.Namespace) -> dict[str, str]:
    """Save the fit and write the draws, if `may_write`. Returns lines for the summary."""
    written: dict[str, str] = {}
    if not may_write(fit, verification, options):
        return written
    if options.save:
        fit.distribution.save(options.save)
        written["saved"] = options.save
    if options.samples is not None:
        sample.write_draws(fit.distribution, options)
        place = options.output if is_file(options.output) else "standard output"
        written["draws"] = f"{counted(options.samples, 'row')} in {place}"
    return written


def describe_error(fit: ImitationResult | TablesResult) -> str:
    """The summary's line on how well the tables are met."""
    return f"at most {at_most(fit.error, 2)} in any share; tol is {fit.tol:.2g}"


def summary_stream(options: argparse.Namespace) -> TextIO:
    """Standard output, unless the draws or the saved fit go there."""
    return sys.stderr if _prints_draws(options) or is_standard_output(options.save) else sys.stdout


def finish(
    fit: Fit, verification: Verification, table: TableLike | None, options: argparse.Namespace
) -> int:
    """Warn if the target was not met, and plot the draws. Returns the exit status."""
    if not _is_solved(fit, verification) and (options.save or options.samples is not None):
        if options.closest and verification.ok:
            terminal.tell(
                "the target was not met; what was written is from the closest distribution"
            )
        else:
            hint = "; --closest writes them from the closest distribution" * verification.ok
            terminal.tell(f"no draws or fit were written, as the target was not met{hint}")
    if options.plot_draws:
        from hullcert import plot

        grid = plot.draws(fit, table, matched=options.matched, rng=options.seed or 0)
        save_plot(grid[0, 0], options.plot_draws)
    return report.exit_status(fit, verification)


def _is_solved(fit: Fit, verification: Verification) -> bool:
    return report.exit_status(fit, verification) == terminal.SOLVED


def _prints_draws(options: argparse.Namespace) -> bool:
    return options.samples is not None and not is_file(options.output)
