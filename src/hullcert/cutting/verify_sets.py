"""For the checker: membership of each built-in set, and the validity of its cuts."""

from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from hullcert.core import Array, require
from hullcert.cutting.matrix_inequality import LinearMatrixInequality
from hullcert.cutting.polytope import Polytope
from hullcert.cutting.spanning_tree import SpanningTree
from hullcert.exact import RationalArray, is_semidefinite, least_eigenvalue_bound


class SetChecker(Protocol):
    """Reads only the data that defines the set."""

    def check_point(self, x: RationalArray, tolerance: Fraction) -> Fraction:
        """Require x to be in the set, with equalities to a relative `tolerance`; their residual."""

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        """The weighted sum of the cuts, as a normal and an offset that hold on the set."""


def checker_for(oracle: object, E: Array) -> SetChecker | None:
    """None for an oracle whose answers must be trusted."""
    if isinstance(oracle, Polytope):
        return _Inequalities(oracle.A, oracle.b, E)
    if isinstance(oracle, LinearMatrixInequality):
        return _Semidefinite(oracle.size, oracle.dimension, *oracle.entries)
    if isinstance(oracle, SpanningTree):
        return _Trees(oracle.n_vertices, oracle.ends, oracle.equalities)
    return None


def _require_rounding_of(listed: Array, exact: Array, size: Any) -> None:
    error = abs(listed.astype(np.float64) - exact.astype(np.float64))
    require((error <= 1e-9 * size).all(), "a cut is not the one that its witness gives")


class _Inequalities:
    def __init__(self, A: Array, b: Array, E: Array) -> None:
        self.A, self.b, self.E = A, b, E

    def check_point(self, x: RationalArray, tolerance: Fraction) -> Fraction:
        rows, residual = self._doubtful_rows(x.to_floats()), Fraction(0)
        excesses = RationalArray.of(self.A[rows]) @ x - self.b[rows]
        for k in np.flatnonzero(excesses.numerators > 0):
            row, excess = rows[k], excesses[k].item()
            # A row that the equalities make tight is one of them, and may share their residual.
            size = abs(RationalArray.of(self.A[row])).sum() * x.max_abs() + abs(self.b[row])
            close = excess <= tolerance * size.item()
            require(close and self._is_spanned(row), f"x breaks row {row} of the polytope")
            residual = max(residual, excess)
        return residual

    def _doubtful_rows(self, x: Array) -> Array:
        """All but those that hold by more than any rounding or underflow in doubles."""
        A, b = self.A.astype(np.float64), self.b.astype(np.float64)
        with np.errstate(all="ignore"):
            excess = A @ x - b
            size = (abs(A) + 1e-290) @ (abs(x) + 1e-290) + abs(b) + 1e-290
            return np.flatnonzero(~(excess < -(len(x) + 4) * 2.0**-52 * size))

    def _is_spanned(self, row: Any) -> bool:
        rows = np.vstack([self.E, self.A[row]]).astype(np.float64)
        rows /= np.maximum(abs(rows).max(axis=1, keepdims=True), 1e-300)
        rest = rows[-1] - np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=None)[0] @ rows[:-1]
        return bool(abs(rest).max() <= 1e-9)

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        rows = [int(index) for index in witnesses[:, 0]]
        for listed, exact in (A, self.A[rows]), (b, self.b[rows]):
            _require_rounding_of(listed, exact, abs(listed))
        return weights @ self.A[rows], (weights @ self.b[rows]).item()


class _Semidefinite:
    def __init__(self, m: int, n: int, matrix: Array, row: Array, column: Array, value: Array):
        mirrored = row != column
        self.m, self.n = m, n
        self.matrix = np.append(matrix, matrix[mirrored])
        self.row, self.column = np.append(row, column[mirrored]), np.append(column, row[mirrored])
        self.value = RationalArray.of(np.append(value, value[mirrored]))

    def check_point(self, x: RationalArray, tolerance: Fraction) -> Fraction:
        # Positive factors do not change semidefiniteness, so the denominators can go.
        factors = np.append(x.numerators, x.denominator)[self.matrix]
        total = np.zeros((self.m, self.m), object)
        np.add.at(total, (self.row, self.column), factors * self.value.numerators)
        used = (total != 0).any(axis=1)
        total = total[used][:, used]
        bits = np.array([entry.bit_length() // 2 for entry in total.diagonal()], object)
        shifts = max(bits, default=0) - bits
        balanced = RationalArray(total << shifts << shifts[:, None])
        holds = least_eigenvalue_bound(balanced) >= 0 or is_semidefinite(RationalArray(total))
        require(holds, "the matrix is not positive semidefinite at x")
        return Fraction(0)

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        values = self.value.to_floats()
        for normal, offset, v in zip(A, b, witnesses.astype(np.float64), strict=True):
            terms = values * v[self.row] * v[self.column]
            forms, sizes = (np.bincount(self.matrix, t, self.n + 1) for t in (terms, abs(terms)))
            _require_rounding_of(np.append(-normal, offset), forms, sizes + 1e-290)
        # Z is a sum of squares, so its inner product with F(x) is not negative on the set.
        vectors = RationalArray.of(witnesses[:, : self.m])
        Z = vectors.T @ (vectors * weights[:, None])
        products = Z[self.row, self.column] * self.value
        inner = np.zeros(self.n + 1, object)
        np.add.at(inner, self.matrix, products.numerators)
        scale = products.denominator
        return RationalArray(-inner[:-1], scale), Fraction(inner[-1], scale)


class _Trees:
    """The polytope is the product of those of the graph's blocks, each with one equality."""

    def __init__(self, n_vertices: int, ends: Array, equalities: Any) -> None:
        import networkx as nx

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

    def check_point(self, x: RationalArray, tolerance: Fraction) -> Fraction:
        import networkx as nx

        require(self.connected, "the graph has no spanning tree")
        residual = max(abs(x[list(edges)].sum().item() - t) for edges, t in self.totals.items())
        require(residual <= 2 * len(x) * tolerance, "x has the wrong sum on a block or a loop")
        one = x.denominator
        for multigraph in self.blocks:
            block: Any = nx.Graph()
            for u, v, edge in multigraph.edges:
                require(x.numerators[edge] >= 0, "x has a negative entry")
                block.add_edge(
                    u, v, x=x.numerators[edge] + block.get_edge_data(u, v, {"x": 0})["x"]
                )
            # A proper subset has a first vertex, and if that is the block's first, lacks another.
            order = list(block)
            choices = [(order[0], [lacking]) for lacking in order[1:]]
            choices += [(order[i], order[:i]) for i in range(1, len(order) - 1)]
            for root, removed in choices:
                least = _least_slack(block.subgraph(set(order) - set(removed)), root, one)
                require(least >= one, "x has too much weight within some set of vertices")
        return residual

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        """The sum is valid if the heaviest spanning tree meets it."""
        import networkx as nx

        normal, offset = weights @ A, (weights @ b).item()
        graph: Any = nx.MultiGraph()
        for rank, edge in enumerate(np.argsort(-normal.numerators)):
            graph.add_edge(*self.ends[edge], key=edge, weight=rank)
        tree = [edge for _, _, edge in nx.minimum_spanning_edges(graph, keys=True, data=False)]
        require(normal[tree].sum().item() <= offset, "a spanning tree breaks the cuts")
        return normal, offset


def _least_slack(graph: Any, root: int, one: int) -> Fraction:
    """The least |U| - x(E(U)) over the sets U that hold `root`, after Padberg and Wolsey.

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
