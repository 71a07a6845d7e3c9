"""The command line."""

import argparse
import json
import shlex
import sys
import time
from pathlib import Path

from compare import (
    calibration,
    cutting,
    designs,
    enclosing,
    independence,
    machine,
    published,
    risk,
    theta,
)
from compare.report import make_row, markdown, table_line, with_results
from compare.running import Limits, run_case

CONTESTS = {
    contest.name: contest
    for module in (calibration, published, enclosing, designs, cutting, theta, risk, independence)
    for contest in module.CONTESTS
}
FULL, QUICK = Limits(cap=60, repeat_seconds=0.5), Limits(cap=10, repeat_seconds=0.1)


def _parser():
    parser = argparse.ArgumentParser(
        prog="python benchmarks/compare",
        description="Time hullcert and its peers at equal accuracy, and print a Markdown table.",
        epilog="The exit status is 1 if hullcert missed a goal.",
    )
    parser.add_argument("--quick", action="store_true", help="run only the small problems")
    parser.add_argument(
        "--only", nargs="+", choices=CONTESTS, metavar="NAME", help=f"any of {', '.join(CONTESTS)}"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "comparison"),
        metavar="STEM",
        help="write STEM.json, and the Results section of STEM.md (default: %(default)s)",
    )
    return parser


def _run_contest(contest, quick):
    rows = []
    for case in contest.cases:
        if case.quick or not quick:
            ours, *peers = run_case(contest, case, QUICK if quick else FULL)
            for peer in peers:
                rows.append(make_row(case, ours, peer))
                print(contest.name, table_line(rows[-1]), file=sys.stderr)
    return {"name": contest.name, "title": contest.title, "error": contest.error, "rows": rows}


def main(arguments=None):
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = _parser()
    options = parser.parse_args(arguments)
    stem = str(options.output).removesuffix(".json").removesuffix(".md")
    data, page = Path(f"{stem}.json"), Path(f"{stem}.md")
    try:  # now, and not after minutes of work
        page.parent.mkdir(parents=True, exist_ok=True)
        text = page.read_text(encoding="utf-8") if page.exists() else ""
    except OSError as error:
        parser.error(f"cannot use --output: {error}")

    started = time.perf_counter()
    names = dict.fromkeys(options.only or CONTESTS)
    contests = [_run_contest(CONTESTS[name], options.quick) for name in names]
    report = {
        "command": f"{parser.prog} {shlex.join(arguments)}".strip(),
        "seconds": time.perf_counter() - started,
        "hardware": machine.hardware(),
        "versions": machine.versions(),
        "contests": contests,
    }
    print(markdown(report))
    data.write_text(json.dumps(report, indent=1, allow_nan=False) + "\n")
    page.write_text(with_results(text, report), encoding="utf-8")
    statuses = {row["hullcert"]["status"] for contest in contests for row in contest["rows"]}
    return int(not statuses <= {"met", "skipped"})
