"""Turns outcomes into rows for JSON, and the rows into Markdown."""

import dataclasses

from compare.running import on_worst_seed

COLUMNS = (
    "Problem | Goal | Peer | Time | `verify()` | Peer's time | Ratio | With `verify()` "
    "| MB, ours / peer | Error, ours / peer"
)


def make_row(case, ours, peer):
    """A ratio is given only where we met the goal, and the peer met it or ran into the cap."""
    ours, peer = on_worst_seed(ours, peer)
    ratio = verified_ratio = None
    if ours.status == "met" and peer.status in ("met", "capped"):
        ratio = peer.seconds / ours.seconds
        if ours.verify_seconds is not None:
            verified_ratio = peer.seconds / (ours.seconds + ours.verify_seconds)
    return {
        "problem": case.name + (f", worst of {case.seeds}" if case.seeds > 1 else ""),
        "goal": case.goal,
        "hullcert": dataclasses.asdict(ours),
        "peer": dataclasses.asdict(peer),
        "ratio": ratio,
        "ratio_with_verify": verified_ratio,
    }


def _figure(number):
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def _duration(seconds):
    if seconds is None:
        return "-"
    return f"{_figure(seconds)} s" if seconds >= 0.995 else f"{_figure(1e3 * seconds)} ms"


def _time(outcome):
    if outcome["status"] in ("skipped", "failed"):
        return f"{outcome['status']}: {outcome['note']}".replace("|", r"\|")
    form = {"met": "{}", "capped": "> {}", "inaccurate": "{}, short of the goal"}
    return form[outcome["status"]].format(_duration(outcome["seconds"]))


def _ratio(ratio, peer):
    if ratio is None:
        return "-"
    if peer["status"] == "capped":
        return f"> {_figure(ratio)}"
    return f"**{_figure(ratio)}**" if ratio < 1 else _figure(ratio)


def _both(row, field, form):
    values = (row[side][field] for side in ("hullcert", "peer"))
    return " / ".join("-" if value is None else format(value, form) for value in values)


def table_line(row):
    ours, peer = row["hullcert"], row["peer"]
    cells = (
        row["problem"],
        f"{row['goal']:.0e}",
        ", ".join(filter(None, [peer["solver"], peer["setting"]])),
        _time(ours),
        _duration(ours["verify_seconds"]),
        "skipped" if ours["status"] == "skipped" else _time(peer),
        _ratio(row["ratio"], peer),
        _ratio(row["ratio_with_verify"], peer),
        _both(row, "peak_mb", ".0f"),
        _both(row, "error", ".0e"),
    )
    return f"| {' | '.join(cells)} |"


def markdown(report):
    versions = ", ".join(f"{name} {version}" for name, version in report["versions"].items())
    lines = [
        "## Results",
        "",
        f"- Command: `{report['command']}`, which took {report['seconds']:.0f} s",
        f"- Hardware: {report['hardware']}",
        f"- Versions: {versions}",
    ]
    for contest in report["contests"]:
        lines += ["", f"### {contest['title']}", "", f"Error: {contest['error']}.", ""]
        lines += [f"| {COLUMNS} |", "|---|---|---|" + "--:|" * 7, *map(table_line, contest["rows"])]
    return "\n".join(lines) + "\n"


def with_results(page, report):
    """`page` with its results replaced, so that the text above them is kept."""
    return page.partition("## Results\n")[0] + markdown(report)
