"""The picture of a report: a line for each job and peer, and a mark for each problem."""

from compare.summary import pairings

MARKS = {
    "hullcert is faster": {"marker": "o", "color": "#0072b2"},
    "the peer is faster": {"marker": "o", "color": "#d55e00"},
    "the peer was cut off": {"marker": ">", "color": "#0072b2"},
    "the peer missed the goal": {"marker": "o", "color": "#777777", "markerfacecolor": "none"},
}


def mark_of(row):
    """Its place and its kind, or None if there are no two times to compare."""
    ours, peer = row["hullcert"], row["peer"]
    if ours["status"] != "met" or peer["seconds"] is None:
        return None
    ratio = peer["seconds"] / ours["seconds"]
    kinds = {"capped": "the peer was cut off", "inaccurate": "the peer missed the goal"}
    return ratio, kinds.get(peer["status"], f"{'the peer' if ratio < 1 else 'hullcert'} is faster")


def draw(report, path):
    from matplotlib.figure import Figure

    pairs = list(pairings(report))
    figure = Figure(figsize=(9, 1.2 + 0.25 * len(pairs)), layout="constrained")
    ax, last_job, is_shaded = figure.subplots(), None, False
    for line, (job, peer, _, rows) in enumerate(pairs):
        beside = {"y": line, "va": "center", "transform": ax.get_yaxis_transform()}
        if job != last_job:
            ax.text(-0.01, s=job, ha="right", **beside)
            last_job, is_shaded = job, not is_shaded
        if is_shaded:
            ax.axhspan(line - 0.5, line + 0.5, color="#f2f2f2", linewidth=0)
        is_missing = all(row["peer"]["status"] == "skipped" for row in rows)
        ax.text(1.01, s=peer + " (not run)" * is_missing, **beside)
        for ratio, kind in filter(None, map(mark_of, rows)):
            ax.plot(ratio, line, alpha=0.8, **MARKS[kind])
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", yticks=[], ylim=(max(len(pairs), 1) - 0.5, -0.5))
    ax.set_xlabel("The peer's time over hullcert's, with a mark for each problem")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.tick_params(which="minor", bottom=False, labelbottom=False)
    ax.grid(axis="x", color="#dddddd")
    ax.spines[["left", "right", "top"]].set_visible(False)
    keys = [ax.plot([], [], linestyle="", label=kind, **MARKS[kind])[0] for kind in MARKS]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
