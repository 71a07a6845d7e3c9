"""The pictures in the guides to the other solvers."""

import networkx as nx
import numpy as np
from panels import panels

import hullcert
from hullcert.plot.colours import BLUE, GREY, ORANGE, PALE


def label(ax, text, point, offset, **style):
    ax.annotate(text, point, xytext=offset, textcoords="offset points", va="center", **style)


def draw_designs(guide):
    figure, axes = panels(1, 3, (8.4, 3.1), sharex=True, sharey=True)
    heat, minutes = np.meshgrid(np.linspace(135, 185, 300), np.linspace(6, 34, 300))
    scorched = ~guide.safe({"heat": heat, "minutes": minutes})
    for ax, hardener in zip(axes, guide.factors["hardener"], strict=True):
        ax.contourf(heat, minutes, scorched, [0.5, 1.5], colors=[PALE])
        ax.text(184, 32, "scorches", ha="right", va="center")
        runs = guide.plan.table.query("hardener == @hardener")
        styles = zip("os^", (BLUE, ORANGE, GREY), strict=True)
        for day, (marker, colour) in enumerate(styles, 1):
            own = runs[runs["block"] == day]
            ax.plot(own["heat"], own["minutes"], marker, color=colour, ms=9, label=f"day {day}")
        ax.set(title=hardener, xlabel="heat (°C)", yticks=guide.factors["minutes"])
    axes[0].set_ylabel("minutes")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def draw_prediction_variance(guide):
    guide.axes.figure.set_size_inches(5.6, 3.8)
    return guide.axes.figure


def draw_enclosing(guide):
    ax = guide.axes
    ax.plot(*guide.new.T, "kX", ms=9)
    for point, is_inside in zip(guide.new, guide.fit.ellipsoid.contains(guide.new), strict=True):
        box = {"fc": "white", "ec": "none", "pad": 1}
        label(
            ax,
            "new: inside" if is_inside else "new: outside",
            point,
            (0, 13),
            ha="center",
            bbox=box,
        )
    ax.set(xlabel="temperature", ylabel="pressure")
    ax.figure.set_size_inches(5.6, 4)
    return ax.figure


def draw_tolls(guide):
    figure, ax = panels(1, 1, (5.2, 4.6))
    places, roads = {node: node for node in guide.grid}, list(guide.grid.edges)
    tolled = [road for road, toll in zip(roads, guide.result.x, strict=True) if toll > 1e-3]
    nx.draw(guide.grid, places, ax, node_size=25, node_color=GREY, edge_color=PALE, width=2)
    nx.draw_networkx_edges(guide.grid, places, tolled, 6, ORANGE, ax=ax)
    costs = dict(zip(roads, guide.cost.tolist(), strict=True))
    nx.draw_networkx_edge_labels(guide.grid, places, costs, font_size=9, rotate=False, ax=ax)
    for name, node, offset in [("start", guide.start, -15), ("end", guide.end, 14)]:
        ax.plot(*node, "o", color=BLUE, ms=11)
        label(ax, name, node, (0, offset), ha="center", color=BLUE, weight="bold")
    ax.set_title("Each road's cost. The orange roads get a toll.", size=11)
    return figure


def draw_theta(guide):
    """The usual flat drawing: one face outside, and the other vertices in rings within it."""
    graph, face = guide.graph, nx.minimum_cycle_basis(guide.graph)[0]
    places = nx.circular_layout(nx.cycle_graph(u for u, _ in nx.find_cycle(graph.subgraph(face))))
    rings = list(nx.bfs_layers(graph, face))
    for ring, radius in zip(rings[1:], (0.68, 0.5, 0.26), strict=True):
        outer = dict(places)
        for vertex in ring:
            direction = sum(outer[other] for other in graph[vertex] if other in outer)
            places[vertex] = radius * direction / np.linalg.norm(direction)
    figure, ax = panels(1, 1, (4.4, 3.9))
    upright = {vertex: (y, x) for vertex, (x, y) in places.items()}
    colours = [ORANGE if vertex in guide.chosen else "white" for vertex in graph]
    nx.draw(graph, upright, ax, node_size=170, node_color=colours, edgecolors=GREY, edge_color=GREY)
    title = f"{len(guide.chosen)} independent vertices; theta is {guide.result.value:.2f}"
    ax.set_title(title, size=11)
    ax.set_aspect("equal")
    return figure


def draw_alloys(guide):
    figure, ax = panels(1, 1, (5.2, 4.2))
    rays = 30 * guide.alloys.T
    ax.fill(
        *np.array([(0, 0), rays[0], rays[-1]]).T, color=BLUE, alpha=0.15, label="possible blends"
    )
    for copper, zinc in guide.alloys.T:
        tip = 4.5 * np.array([copper, zinc]) / np.hypot(copper, zinc)
        ax.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": BLUE, "lw": 1.5})
        label(ax, f"{copper:.0%} copper", tip, (5, -2), color=BLUE)
    along = 30 * np.abs(guide.y[::-1].astype(float)) / float(np.abs(guide.y).max())
    ax.plot(*np.array([(0, 0), along]).T, "--", color=ORANGE, label="the certificate")
    for order, name, colour in [((7, 3), "solved", "black"), ((3, 7), "infeasible", ORANGE)]:
        ax.plot(*order, "o", color=colour, ms=8)
        label(ax, name, order, (8, 0), color=colour)
    ax.set(xlim=(0, 10), ylim=(0, 8), xlabel="copper (kg)", ylabel="zinc (kg)", aspect="equal")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def draw_independence(guide):
    names, rows = list(guide.terms), np.array(list(guide.terms.values()))
    held, kept = hullcert.IndependentSet(rows.shape[1]), [names[k] for k in guide.kept]
    figure, ax = panels(1, 1, (6.8, 2.5))
    for k, row in enumerate(rows):
        colour, verdict = BLUE, "kept"
        if not held.add(row):
            signs = {1: "+", -1: "\N{MINUS SIGN}"}  # the example has no other coefficients
            parts = zip(held.expand(row).round(9), kept, strict=False)
            formula = " ".join(f"{signs[c]} {name}" for c, name in parts if c)
            colour, verdict = ORANGE, "= " + formula.removeprefix("+ ")
        ax.barh(k, len(row), 0.86, -0.5, color=colour, alpha=0.18)
        for column, entry in enumerate(row):
            ax.text(column, k, entry, ha="center", va="center")
        ax.text(len(row) - 0.2, k, verdict, va="center", color=colour)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlim=(-0.6, 12), ylim=(len(names) - 0.5, -0.5), xticks=[], frame_on=False)
    ax.tick_params(length=0)
    return figure


# Each picture, the guide whose example it shows, and the function that draws it.
PICTURES = {
    "designs": ("designs.md", draw_designs),
    "prediction-variance": ("designs.md", draw_prediction_variance),
    "enclosing": ("enclosing.md", draw_enclosing),
    "ellipsoid-method": ("ellipsoid-method.md", draw_tolls),
    "theta": ("theta.md", draw_theta),
    "nonnegative": ("nonnegative.md", draw_alloys),
    "independence": ("independence.md", draw_independence),
}
