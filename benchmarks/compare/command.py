"""The command line."""

import argparse
import json
import sys
import time
from pathlib import Path

from compare import (
    calibration,
    chart,
    cutting,
    designs,
    drawing,
    enclosing,
    imitation,
    independence,
    loops,
    machine,
    nearest,
    published,
    risk,
    theta,
)
from compare.report import make_row, markdown, table_line
from compare.running import Limits, run_case
from compare.summary import with_results

JOINT = imitation, drawing, nearest, calibration, published, risk
OTHERS = enclosing, designs, cutting, theta, independence
CONTESTS = {contest.name: contest for module in (*JOINT, *OTHERS) for contest in module.CONTESTS}
LOOPS = "loops"
FULL, QUICK = Limits(cap=60, repeat_seconds=0.5), Limits(cap=10, repeat_seconds=0.1)


def _parser():
    parser = argparse.ArgumentParser(
        prog="python benchmarks/compare",
        description="Time hullcert and its peers at equal accuracy, and print Markdown tables.",
        epilog="The exit status is 1 if the results hold a goal that hullcert missed.",
    )
    names, which = [*CONTESTS, LOOPS], parser.add_mutually_exclusive_group()
    parser.add_argument("--quick", action="store_true", help="run only the small problems")
    which.add_argument(
        "--only", nargs="+", choices=names, metavar="NAME", help=f"any of {', '.join(names)}"
    )
    which.add_argument(
        "--report", action="store_true", help="run nothing, and report what STEM.json holds"
    )
    parser.add_argument(
        "--merge", action="store_true", help="keep the results in STEM.json of what is not run"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "comparison"),
        metavar="STEM",
        help="write STEM.json, the Results section of STEM.md, and a chart in images/ beside them "
        "(default: %(default)s)",
    )
    return parser


def _run_contest(contest, quick):
    rows, started = [], time.perf_counter()
    for case in contest.cases:
        if case.quick or not quick:
            ours, *peers = run_case(contest, case, QUICK if quick else FULL)
            for peer in peers:
                rows.append(make_row(case, ours, peer))
                print(contest.name, table_line(rows[-1]), file=sys.stderr)
    about = {"name": contest.name, "title": contest.title, "error": contest.error}
    return about | {"quick": quick, "seconds": time.perf_counter() - started, "rows": rows}


def _run_into(report, name, quick):
    if name == LOOPS:
        report["loops"] = loops.measure()
    else:
        found = {own["name"]: own for own in report["contests"]}
        found[name] = _run_contest(CONTESTS[name], quick)
        report["contests"] = [found[own] for own in CONTESTS if own in found]
    report["versions"] |= machine.versions()


def main(arguments=None):
    parser = _parser()
    options = parser.parse_args(arguments)
    stem = Path(str(options.output).removesuffix(".json").removesuffix(".md"))
    data, page, picture = Path(f"{stem}.json"), Path(f"{stem}.md"), f"images/{stem.name}.png"
    report = {"hardware": machine.hardware(), "versions": {}, "contests": [], "loops": []}
    try:  # now, and not after minutes of work
        page.parent.mkdir(parents=True, exist_ok=True)
        page.touch()
        if options.merge or options.report:
            earlier = json.loads(data.read_text())
            report = {key: earlier[key] for key in report}
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"cannot use --output: {error!r}")
    if not options.report and report["hardware"] != machine.hardware():
        parser.error(f"cannot merge with results from other hardware: {report['hardware']}")

    everything = [*CONTESTS] if options.quick else [*CONTESTS, LOOPS]
    for name in () if options.report else dict.fromkeys(options.only or everything):
        _run_into(report, name, options.quick)
        # At once, so that a run that is stopped keeps what it has finished.
        data.write_text(json.dumps(report, indent=1, allow_nan=False) + "\n")
    print(markdown(report))
    text = with_results(page.read_text(encoding="utf-8"), report, picture)
    page.write_text(text, encoding="utf-8")
    chart.draw(report, page.parent / picture)
    statuses = {row["hullcert"]["status"] for own in report["contests"] for row in own["rows"]}
    return int(not statuses <= {"met", "skipped"})
