"""What a chooser needs of a report: a row for each job, the losses, and the hot loops."""

import re

from compare.report import as_ratio, as_time, both_sides, loop_table, rounded

# Each contest's job in a few words, and the peers that the short table shows.
JOBS = {
    "imitation": ("Imitate a table", "SDV", "sequential trees"),
    "draws": ("Fit laws and draw", "OpenTURNS", "probabilit"),
    "matched": ("Draw a matched sample", "probabilit"),
    "nearest": ("Repair a correlation matrix", "statsmodels"),
    "cells": ("Mix cells", "HiGHS"),
    "mixture": ("Mix extreme measures", "HiGHS"),
    "tables": ("Fit published tables", "humanleague"),
    "risk": ("Bound a value at risk", "rearrangement-algorithm"),
    "plans": ("Plan an experiment", "pyoptex"),
    "runs": ("Choose runs", "PyDOE"),
    "design": ("Weight a design", "CVXPY"),
    "ellipsoid": ("Enclose points", "CGAL"),
    "polytope": ("Maximise on a polytope", "HiGHS"),
    "matrix": ("Maximise on a matrix inequality", "CVXPY"),
    "theta": ("Find Lovász theta", "CSDP"),
    "nonnegative": ("Solve Ax = b, x ≥ 0", "SciPy nnls"),
    "independence": ("Keep independent vectors", "qr_insert"),
}


def pairings(report):
    """Each job, a peer, whether the short table shows it, and their rows."""
    contests = {contest["name"]: contest["rows"] for contest in report["contests"]}
    for name, (job, *shown) in JOBS.items():
        by_peer = {}
        for row in contests.get(name, ()):
            by_peer.setdefault(row["peer"]["solver"], []).append(row)
        for peer, rows in by_peer.items():
            yield job, peer, peer in shown, rows


def _job_line(job, peer, rows):
    """A rule chooses the problem, so that nobody can pick the best ratio."""
    row = max(rows, key=lambda own: own["hullcert"]["seconds"] or 0)
    cells = (job, peer, row["problem"], as_time(row["hullcert"]), as_time(row["peer"]))
    cells += (as_ratio(row["ratio"], row["peer"]), both_sides(row, "error"))
    return f"| {' | '.join(cells)} |"


def _loss(job, peer, rows):
    """A sentence on the worst of these rows, or None if we lose none."""
    missed = [row for row in rows if row["hullcert"]["status"] not in ("met", "skipped")]
    if missed:
        return f"- {job}: hullcert missed the goal on {missed[0]['problem']}, against {peer}."
    lost = [row for row in rows if row["peer"]["status"] == "met" and (row["ratio"] or 1) < 1]
    if not lost:
        return None
    worst = min(lost, key=lambda row: row["ratio"])
    return (
        f"- {job}: slower than {peer} on {len(lost)} of {len(rows)} problems, by a factor of up "
        f"to {rounded(1 / worst['ratio'])} ({worst['problem']})."
    )


def markdown(report, chart):
    """`chart` is the path of the picture, as the page sees it."""
    pairs = list(pairings(report))
    losses = [_loss(job, peer, rows) for job, peer, _, rows in pairs]
    lines = [
        f"![Each peer's time over hullcert's, on every problem]({chart})",
        "",
        "For each job, the table has the problem that takes hullcert longest. The ratio is the "
        "peer's time over ours, and a loss is **bold**.",
        "",
        "| Job | Peer | Problem | hullcert | Peer's time | Ratio | Error, ours / peer's |",
        "|---|---|---|--:|--:|--:|--:|",
        *(_job_line(job, peer, rows) for job, peer, is_shown, rows in pairs if is_shown),
        "",
        f"Measured on {report['hardware']}.",
    ]
    if any(losses):
        lines += ["", "### Where hullcert loses", "", *filter(None, losses)]
    if report["loops"]:
        lines += ["", "### How near the hot loops are to their limits", ""]
        lines += loop_table(report["loops"])
    return "\n".join(lines) + "\n"


def with_results(page, report, chart):
    """`page` with its Results section replaced, and its other text kept."""
    before, _, rest = page.partition("## Results\n")
    after = re.search(r"^## .*", rest, re.MULTILINE | re.DOTALL)
    return f"{before}## Results\n\n{markdown(report, chart)}" + (f"\n{after[0]}" if after else "")
