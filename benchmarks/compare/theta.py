"""Lovász theta, against CSDP and conic solvers."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from compare import measures
from compare.contest import Answer, Case, Contest, Entrant, public_file, seeded, timed
from compare.peers import CVXPY_SETTINGS, run_program, solve_model


def random_graph(n, density, seed=0):
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1)
    return upper | upper.T


def paley_graph(prime):
    residues = np.arange(prime)
    return np.isin(np.subtract.outer(residues, residues) % prime, residues[1:] ** 2 % prime)


def public_graph(name, complement=False):
    import networkx as nx

    from hullcert.io import read_graph

    graph = read_graph(public_file("graphs", name))
    return nx.to_numpy_array(nx.complement(graph) if complement else graph, dtype=bool)


def our_theta(adjacency, tol):
    from hullcert import lovasz_theta

    result, seconds = timed(lovasz_theta, adjacency, tol=tol)
    return Answer((result.primal, result.dual), seconds, result)


def csdp_theta(adjacency, tol):
    """csdp-theta prints only a number. These two programs take its steps and keep the matrices."""
    edges = np.argwhere(np.triu(adjacency)) + 1
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(
            folder / "graph", edges, "%d", header=f"{len(adjacency)}\n{len(edges)}", comments=""
        )
        (folder / "param.csdp").write_text(f"axtol={tol:e}\natytol={tol:e}\nobjtol={tol:e}\n")
        subprocess.run(["csdp-graphtoprob", "graph", "problem"], cwd=folder, capture_output=True)
        seconds, megabytes = run_program(["csdp", "problem", "solution"], folder)
        entries = np.loadtxt(folder / "solution", skiprows=1)
    which, _, k, l = entries[:, :4].T.astype(int) - 1
    matrices = np.zeros((2, *adjacency.shape))
    matrices[which, k, l] = matrices[which, l, k] = entries[:, 4]
    slack, primal = matrices
    return Answer((primal, -slack), seconds, megabytes=megabytes)


def cvxpy_theta(adjacency, tol, solver):
    import cvxpy as cp
    from scipy.sparse import csc_array

    n, (k, l) = len(adjacency), np.nonzero(np.triu(adjacency))
    entries = np.append(k * n + l, l * n + k), np.tile(np.arange(len(k)), 2)
    spread = csc_array((np.ones(2 * len(k)), entries), shape=(n * n, len(k)))
    bound, on_edges = cp.Variable(), cp.Variable(len(k))
    dual = 1 + cp.reshape(spread @ on_edges, (n, n), "C")
    below = bound * np.eye(n) - dual >> 0
    seconds = solve_model(cp.Problem(cp.Minimize(bound), [below]), tol, solver)
    return Answer((below.dual_value, dual.value), seconds)


_CSDP = Entrant("CSDP", csdp_theta, slacks=(1, 0.1, 0.01))
_CVXPY = Entrant("CVXPY", cvxpy_theta, CVXPY_SETTINGS, (1, 0.1, 0.01, 1e-3, 1e-4))
_SCS = _CVXPY.using("SCS")  # Clarabel factors a dense matrix of order n^2 / 2 at every step


def _case(name, make, *peers, quick=False):
    return Case(name, make, 1e-7, Entrant("hullcert", our_theta), peers, quick)


CONTESTS = (
    Contest(
        "theta",
        "Lovász theta: `lovasz_theta`",
        "the relative gap between the bounds that the two matrices give, once made feasible",
        measures.theta_error,
        (
            _case("the pentagon", partial(paley_graph, 5), _CVXPY),  # CSDP would time its start
            seeded(_case("G(50, 0.3)", partial(random_graph, 50, 0.3), _CSDP, _SCS, quick=True)),
            _case("G(120, 0.5)", partial(random_graph, 120, 0.5), _CSDP, _SCS),
            _case("G(100, 0.06)", partial(random_graph, 100, 0.06), _CSDP),
            _case("G(200, 0.05)", partial(random_graph, 200, 0.05), _CSDP),
            _case("G(300, 0.02)", partial(random_graph, 300, 0.02), _CSDP),
            _case("G(400, 0.01)", partial(random_graph, 400, 0.01), _CSDP),
            _case("Paley(101)", partial(paley_graph, 101), _CSDP, _SCS),
            _case("theta2", partial(public_graph, "theta2.dat-s"), _CSDP, _SCS, quick=True),
            _case("theta4", partial(public_graph, "theta4.dat-s"), _CSDP, _SCS),
            _case("1dc.128", partial(public_graph, "1dc.128.txt"), _CSDP),
            _case("anna", partial(public_graph, "anna.col"), _CSDP),
            _case("keller4's complement", partial(public_graph, "keller4.clq", True), _CSDP, _SCS),
        ),
    ),
)
