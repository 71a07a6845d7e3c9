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


def rounded(number):
    short = float(f"{number:.2g}")
    return f"{short:,.0f}" if short >= 10 else f"{short:#.2g}"


def _error(number):
    return rounded(number) if number >= 0.01 else f"{number:.0e}" if number else "0"


def _duration(seconds):
    if seconds is None:
        return "-"
    return f"{rounded(seconds)} s" if seconds >= 0.995 else f"{rounded(1e3 * seconds)} ms"


def as_time(outcome):
    if outcome["status"] in ("skipped", "failed"):
        return f"{outcome['status']}: {outcome['note']}".replace("|", r"\|")
    form = {"met": "{}", "capped": "> {}", "inaccurate": "{}, short of the goal"}
    return form[outcome["status"]].format(_duration(outcome["seconds"]))


def as_ratio(ratio, peer):
    if ratio is None:
        return "-"
    if peer["status"] == "capped":
        return f"> {rounded(ratio)}"
    return f"**{rounded(ratio)}**" if ratio < 1 else rounded(ratio)


def both_sides(row, field, form=_error):
    values = (row[side][field] for side in ("hullcert", "peer"))
    return " / ".join("-" if value is None else form(value) for value in values)


def table_line(row):
    ours, peer = row["hullcert"], row["peer"]
    cells = (
        row["problem"],
        _error(row["goal"]),
        ", ".join(filter(None, [peer["solver"], peer["setting"]])),
        as_time(ours),
        _duration(ours["verify_seconds"]),
        "skipped" if ours["status"] == "skipped" else as_time(peer),
        as_ratio(row["ratio"], peer),
        as_ratio(row["ratio_with_verify"], peer),
        both_sides(row, "peak_mb", "{:.0f}".format),
        both_sides(row, "error"),
    )
    return f"| {' | '.join(cells)} |"


def loop_table(loops):
    lines = ["| Loop, on one core | Its limit | Share of the limit's speed |", "|---|---|--:|"]
    for loop in loops:
        share = f"{rounded(100 * loop['share'])}%" if "share" in loop else loop["note"]
        lines.append(f"| {loop['loop']} | {loop['limit']} | {share} |")
    return lines


def markdown(report):
    """Every row of the report."""
    versions = ", ".join(f"{name} {version}" for name, version in report["versions"].items())
    lines = [f"- Hardware: {report['hardware']}", f"- Versions: {versions}"]
    for contest in report["contests"]:
        lines += ["", f"### {contest['title']}", "", f"Error: {contest['error']}.", ""]
        lines += [f"| {COLUMNS} |", "|---|---|---|" + "--:|" * 7, *map(table_line, contest["rows"])]
    if report["loops"]:
        lines += ["", "### Hot loops", "", *loop_table(report["loops"])]
    return "\n".join(lines) + "\n"
