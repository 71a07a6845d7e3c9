"""hullcert theta"""

import argparse
import math
import sys
from collections.abc import Hashable
from typing import Any, get_args

from hullcert.cli import report, theta_all
from hullcert.cli.options import (
    add_file_options,
    add_solver_options,
    check_outputs,
    solver_settings,
    source,
)
from hullcert.cli.pictures import prepare_plot, save_plot
from hullcert.core import Budget, Status, at_least, at_most
from hullcert.core.phrases import counted
from hullcert.io import limits, read_graph
from hullcert.io.graphs import GRAPH_FORMATS
from hullcert.theta import lovasz_theta
from hullcert.theta.solve import Variant

EXAMPLES = """\
  hullcert theta graph.col                 at least the independence number
  hullcert theta graph.clq --complement    at least the clique number
  hullcert theta graph.col --variant schrijver
  geng -c 8 | hullcert theta - --all       a line of CSV for each graph
  echo IheA@GUAo | hullcert theta - --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "graph",
        metavar="GRAPH",
        help="DIMACS, graph6, GraphML, an edge list or a matrix; - is standard input",
    )
    parser.add_argument(
        "--all", action="store_true", help="solve each line of graph6 or sparse6, and write CSV"
    )
    parser.add_argument("--complement", action="store_true", help="solve the graph's complement")
    parser.add_argument(
        "--variant",
        choices=get_args(Variant),
        default="lovasz",
        help="schrijver is at most lovasz, and still bounds independent sets (default: lovasz)",
    )
    parser.add_argument("--weighted", action="store_true", help="use the file's vertex weights")
    parser.add_argument(
        "--format",
        choices=GRAPH_FORMATS,
        default="auto",
        metavar="NAME",
        help=f"{', '.join(GRAPH_FORMATS[1:])} (default: as the content shows)",
    )
    add_file_options(parser)
    add_solver_options(
        parser,
        tol="the gap between the bounds, over the upper one (default: 1e-7)",
        plot="that gap over time",
    )


def run(options: argparse.Namespace) -> int:
    if options.all:
        return theta_all.run(options)
    check_outputs([options.graph], {"--plot": options.plot})
    prepare_plot(options.plot)
    graph = read_graph(
        source(options.graph), format=options.format, encoding=options.encoding, sheet=options.sheet
    )
    notes = list(graph.graph["notes"])
    weights = _weights(graph, options.weighted, notes)
    report.tell_notes(notes)
    if options.complement:
        graph = _complement(graph)
    history = []
    with Budget(progress=sys.stderr.isatty()) as bar:

        def record(iteration: int, gap: float, elapsed: float) -> None:
            history.append((iteration, gap, elapsed))
            bar.spend(iteration - bar.iterations, gap)

        result = lovasz_theta(
            graph,
            weights=weights,
            variant=options.variant,
            progress=record,
            **solver_settings(options),
        )
    verification = result.verify()
    if options.json:
        report.print_json(result, verification, notes)
    else:
        vertices = counted(len(graph), "vertex", "vertices")
        digits = min(15, max(10, 2 - math.floor(math.log10(result.tol))))
        lower, upper = at_least(result.lower, digits), at_most(result.upper, digits)
        size = f"{vertices}, {counted(graph.number_of_edges(), 'edge')}"
        facts = {
            "complement" if options.complement else "graph": size,
            **({"variant": "Schrijver's"} if result.variant == "schrijver" else {}),
            "theta": report.simplest_between(result.lower, result.upper),
            "bounds": f"{lower} <= theta <= {upper}",
        }
        if verification.ok:
            facts["meaning"] = _meaning(result.upper, options)
        if result.status is not Status.SOLVED:
            del facts["theta"]  # only the bounds mean anything
        report.print_summary(result, verification, facts)
    if options.plot:
        from hullcert import plot

        save_plot(plot.convergence(history, tol=result.tol), options.plot)
    return report.exit_status(result, verification)


def _meaning(upper: float, options: argparse.Namespace) -> str:
    """What the upper bound says of the graph in the file."""
    subset = "clique of the original graph" if options.complement else "independent set"
    if options.weighted:
        return f"no {subset} weighs more than {at_most(upper)}"
    return f"no {subset} has more than {counted(math.floor(upper), 'vertex', 'vertices')}"


def _weights(graph: Any, wanted: bool, notes: list[str]) -> dict[Hashable, Any] | None:
    given = {node: weight for node, weight in graph.nodes(data="weight") if weight is not None}
    if not wanted:
        if given:
            notes.append("the file's vertex weights were ignored; --weighted uses them")
        return None
    if not given:
        raise ValueError("--weighted needs vertex weights, and the file has none")
    if len(given) < len(graph):
        rest = counted(len(graph) - len(given), "vertex", "vertices")
        notes.append(f"gave a weight of 1 to {rest} with none in the file")
    return dict.fromkeys(graph, 1) | given


def _complement(graph: Any) -> Any:
    import networkx as nx

    limits.check_complement(len(graph), graph.number_of_edges())
    return nx.complement(graph)
