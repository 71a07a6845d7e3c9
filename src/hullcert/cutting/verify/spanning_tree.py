"""Membership of a spanning-tree polytope, and the validity of its cuts."""

from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core import Array, require
from hullcert.exact import RationalArray


class TreeChecker:
    """The polytope is the product of those of the graph's blocks, each with one equality."""

    def __init__(self, n_vertices: int, ends: Array, equalities: Any) -> None:
        import networkx as nx

        self.n_vertices = n_vertices
        self.ends = [tuple(pair) for pair in ends.tolist()]
        graph: Any = nx.empty_graph(n_vertices, nx.MultiGraph)
        graph.add_edges_from((u, v, edge) for edge, (u, v) in enumerate(self.ends) if u != v)
        self.connected = nx.is_connected(graph)
        self.blocks = [graph.subgraph(block) for block in nx.biconnected_components(graph)]
        self.totals: dict[Any, int] = {
            (edge,): 0 for edge, (u, v) in enumerate(self.ends) if u == v
        }
        for block in self.blocks:
            self.totals[tuple(sorted(edge for *_, edge in block.edges))] = len(block) - 1
        for row, total in zip(*equalities, strict=True):
            known = self.totals.get(tuple(np.flatnonzero(row))) == total and set(row) <= {0, 1}
            require(known or not self.connected, "a spanning tree breaks the oracle's equalities")

    def check_point(self, x: RationalArray) -> None:
        import networkx as nx

        require(self.connected, "the graph has no spanning tree")
        sums = (x[list(edges)].sum().item() == total for edges, total in self.totals.items())
        require(all(sums), "x has the wrong sum on a block or a loop")
        one = x.denominator
        for multigraph in self.blocks:
            block: Any = nx.Graph()
            for u, v, edge in multigraph.edges:
                require(x.numerators[edge] >= 0, "x has a negative entry")
                block.add_edge(
                    u, v, x=x.numerators[edge] + block.get_edge_data(u, v, {"x": 0})["x"]
                )
            # Cover every proper subset: it either has the first vertex and lacks some other, or has
            # some later vertex and none before that.
            order = list(block)
            choices = [(order[0], [lacking]) for lacking in order[1:]]
            choices += [(order[i], order[:i]) for i in range(1, len(order) - 1)]
            for root, removed in choices:
                least = _least_slack(block.subgraph(set(order) - set(removed)), root, one)
                require(least >= one, "x has too much weight within some set of vertices")

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        """A cut is valid if the heaviest spanning tree meets it."""
        from networkx.utils import UnionFind

        normals, offsets = RationalArray.of(A), RationalArray.of(b)
        for i, normal in enumerate(normals.numerators if self.connected else ()):
            joined, tree = UnionFind(range(self.n_vertices)), []
            for edge in sorted(range(len(normal)), key=normal.__getitem__, reverse=True):
                u, v = self.ends[edge]
                if joined[u] != joined[v]:
                    joined.union(u, v)
                    tree.append(edge)
            require(
                normals[i, tree].sum().item() <= offsets[i].item(), "a spanning tree breaks a cut"
            )
        return weights @ normals, (weights @ offsets).item()


def _least_slack(graph: Any, root: int, one: int) -> Fraction:
    """The least |U| - x(E(U)) over the sets U that hold `root`, after Padberg and Wolsey (1983).

    Twice that is x(edges leaving U) plus the sum over U of 2 - x(edges at v): a cut.
    """
    import networkx as nx

    network: Any = nx.DiGraph()
    network.add_nodes_from(["source", "sink"])
    network.add_edge("source", root)  # of infinite capacity
    for u, v, amount in graph.edges(data="x"):
        network.add_edges_from([(u, v), (v, u)], capacity=amount)
    constant = 0
    for v, degree in graph.degree(weight="x"):
        cost = 2 * one - degree
        if v == root or cost < 0:
            constant += cost
        if v != root:
            network.add_edge(*((v, "sink") if cost >= 0 else ("source", v)), capacity=abs(cost))
    return Fraction(int(nx.maximum_flow_value(network, "source", "sink")) + constant, 2)
