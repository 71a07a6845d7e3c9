"""For the checker: membership of each built-in set, and the validity of its cuts."""

import functools
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from hullcert.core import Array, require
from hullcert.core.fields import RefutedError
from hullcert.cutting.matrix_inequality import LinearMatrixInequality
from hullcert.cutting.polytope import TIGHT_ROUNDING, Polytope
from hullcert.cutting.spanning_tree import SpanningTree
from hullcert.exact import RationalArray, is_semidefinite, least_eigenvalue_bound
from hullcert.exact.echelon import RowSpace


class Flat:
    """The equalities as rows (E, f), and how far their rounding may take the point x from them.

    Attributes
    ----------
    exact : RationalArray or None
        If some equalities were hidden, the exact solution that x stands for. The user stated none
        of those, so it must be in the polytopes with no excuse.
    """

    def __init__(
        self, equalities: Array, x: RationalArray, tolerance: Fraction, hidden: bool
    ) -> None:
        self._equalities, self._x, self.tolerance = equalities, x, tolerance
        self._size = x[(equalities[:, :-1] != 0).any(axis=0)].max_abs()
        require(not hidden or self.space.is_consistent, "the hidden equalities have no solution")
        self.exact = self.space.solution_near(x) if hidden else None

    @functools.cached_property
    def space(self) -> RowSpace:
        return RowSpace(self._equalities, len(self._x))

    def excesses(self, rows: Array) -> RationalArray:
        return RationalArray.of(rows[:, :-1]) @ self._x - rows[:, -1]

    def excuses(self, rows: Array, excesses: RationalArray) -> Array:
        """The scale is sum|E[i]| * max|x| + |f[i]|, for the part of x that is in any equality."""
        sizes = abs(RationalArray.of(rows))
        allowed = (sizes[:, :-1].sum(axis=1) * self._size + sizes[:, -1]) * self.tolerance
        return np.asarray((excesses - allowed).numerators <= 0, bool)

    def is_near_a_solution(self, c: Array, tol: Fraction) -> bool:
        """In each entry and in the objective, to within `tol` times the larger of it and 1."""
        exact = self.space.solution_near(self._x)
        own, other = (np.array([*x.to_fractions(), (x @ c).item()]) for x in (self._x, exact))
        near = np.all(abs(own - other) <= tol * np.maximum(abs(own), 1))
        return self.space.is_consistent and bool(near)

    def is_well_conditioned(self) -> bool:
        """In floating point, since it decides only whether a note is needed."""
        E = self._equalities[:, :-1].astype(np.float64)
        E = E[E.any(axis=1)]
        values = np.linalg.svd(E / abs(E).max(axis=1, keepdims=True), compute_uv=False)
        return len(E) <= len(self._x) and bool(values.min(initial=1) > 1e-4)


class SetChecker(Protocol):
    """Reads only the data that defines the set."""

    def check_point(self, x: RationalArray, flat: Flat) -> Fraction:
        """Require x to be in the set, but for a residual in equalities, which is returned."""

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        """The weighted sum of the cuts, as a normal and an offset that hold on the set."""


def checker_for(oracle: object) -> SetChecker | None:
    """None for an oracle whose answers must be trusted."""
    if isinstance(oracle, Polytope):
        return Inequalities(oracle.A, oracle.b)
    if isinstance(oracle, LinearMatrixInequality):
        return _Semidefinite(oracle.size, oracle.dimension, *oracle.entries)
    if isinstance(oracle, SpanningTree):
        return _Trees(oracle.n_vertices, oracle.ends, oracle.equalities)
    return None


def _require_rounding_of(listed: Array, exact: Array, allowed: Array) -> None:
    error = abs(listed.astype(np.float64) - exact.astype(np.float64))
    close = (error <= allowed) & np.isfinite(allowed)
    require(close.all(), "a cut is not the one that its witness gives")


class Inequalities:
    def __init__(self, A: Array, b: Array) -> None:
        self.A, self.b = A, b

    def check_point(self, x: RationalArray, flat: Flat) -> Fraction:
        if flat.exact is not None:
            doubtful = self._doubtful_rows(flat.exact.to_floats())
            beyond = (
                RationalArray.of(self.A[doubtful]) @ flat.exact - self.b[doubtful]
            ).numerators > 0
            require(
                not beyond.any(), "the solution of the equalities next to x is not in the polytope"
            )
        doubtful = self._doubtful_rows(x.to_floats())
        rows = np.column_stack([self.A[doubtful], self.b[doubtful]])
        excesses = flat.excesses(rows)
        broken = np.flatnonzero(excesses.numerators > 0)
        if flat.exact is not None:
            return excesses[broken].max_abs()
        # A row that the equalities make tight is one of them, and may share their residual.
        excused = flat.excuses(rows[broken], excesses[broken])
        if excused.any():
            excused &= flat.space.implies(rows[broken], TIGHT_ROUNDING)
        if not excused.all():
            raise RefutedError(f"x breaks row {doubtful[broken[excused.argmin()]]} of the polytope")
        return excesses[broken].max_abs()

    def has(self, row: Array, witness: Array) -> bool:
        """Whether a normal and an offset are exactly those that the witness names."""
        (index,) = self._indices(witness[None])
        own = RationalArray.of([*self.A[index], self.b[index]])
        return (own - row).max_abs() == 0

    def _indices(self, witnesses: Array) -> list[int]:
        indices = [int(index) for index in witnesses[:, 0]]
        named = np.all(witnesses[:, 0] == indices) and 0 <= min(indices) <= max(indices) < len(
            self.b
        )
        require(named, "a witness is not a row of the polytope")
        return indices

    def _doubtful_rows(self, x: Array) -> Array:
        """All but those that hold by more than any rounding or underflow in doubles."""
        A, b = self.A.astype(np.float64), self.b.astype(np.float64)
        with np.errstate(all="ignore"):
            excess = A @ x - b
            size = (abs(A) + 1e-290) @ (abs(x) + 1e-290) + abs(b) + 1e-290
            return np.flatnonzero(~(excess < -(len(x) + 4) * 2.0**-52 * size))

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        rows = self._indices(witnesses)
        for listed, exact in (A, self.A[rows]), (b, self.b[rows]):
            # Two roundings of a long double can end a step apart.
            doubles = exact.astype(np.float64)
            _require_rounding_of(
                listed, doubles, np.spacing(abs(doubles)) * (exact.dtype != np.float64)
            )
        return weights @ self.A[rows], (weights @ self.b[rows]).item()


class _Semidefinite:
    def __init__(self, m: int, n: int, matrix: Array, row: Array, column: Array, value: Array):
        mirrored = row != column
        self.m, self.n = m, n
        self.matrix = np.append(matrix, matrix[mirrored])
        self.row, self.column = np.append(row, column[mirrored]), np.append(column, row[mirrored])
        self.value = RationalArray.of(np.append(value, value[mirrored]))

    def check_point(self, x: RationalArray, flat: Flat) -> Fraction:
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
            with np.errstate(over="ignore", invalid="ignore"):
                terms = values * v[self.row] * v[self.column]
            forms, sizes = (np.bincount(self.matrix, t, self.n + 1) for t in (terms, abs(terms)))
            _require_rounding_of(
                np.append(-normal, offset), forms, (self.m**2 + 16) * 2.0**-51 * sizes + 1e-290
            )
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

    def check_point(self, x: RationalArray, flat: Flat) -> Fraction:
        import networkx as nx

        require(self.connected, "the graph has no spanning tree")
        residual = max(abs(x[list(edges)].sum().item() - t) for edges, t in self.totals.items())
        require(residual <= 2 * len(x) * flat.tolerance, "x has the wrong sum on a block or a loop")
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
