"""Finds the peers, and calls those that enter several contests."""

import functools
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import warnings
from pathlib import Path

from compare.contest import timed
from compare.machine import peak_megabytes, python_with, version_of

INSTALL = {
    "CSDP": "apt-get install coinor-csdp libopenblas0-pthread",
    "CGAL": "apt-get install g++ libcgal-dev libeigen3-dev",
    "CVXPY": "pip install cvxpy",
    "ellalgo": "pip install ellalgo",
    "humanleague": "pip install humanleague",
    "ipfn": "pip install ipfn",
    "PyDOE": "pip install pydoe",
    "rearrangement-algorithm": "pip install rearrangement-algorithm",
    "OpenTURNS": "pip install openturns",
    "probabilit": "pip install probabilit",
    "statsmodels": "pip install statsmodels",
    "pyoptex": "HULLCERT_PYOPTEX_PYTHON=<a Python with pyoptex>",
    "SDV": "HULLCERT_SDV=<a Python with sdv>",
}
HIGHS_SETTINGS = {
    "dual simplex": {"method": "highs-ds", "presolve": False},
    "interior point": {"method": "highs-ipm", "presolve": False, "run_crossover": "off"},
}
CVXPY_SETTINGS = {"SCS": {"solver": "SCS"}, "Clarabel": {"solver": "CLARABEL"}}
CGAL_VARIABLE = "HULLCERT_CGAL_DRIVER"  # tells the solvers' processes where the driver is
PYOPTEX_PYTHON = python_with("pyoptex")


def why_missing(name):
    """What to do about a peer that cannot run here, or None if it can."""
    if name not in INSTALL:
        return None
    if name == "CSDP":
        present = shutil.which("csdp") and shutil.which("csdp-graphtoprob")
    elif name == "CGAL":
        present = _build_cgal_driver()
    else:
        present = version_of(name.lower())
    return None if present else f"`{INSTALL[name]}`"


@functools.cache
def _build_cgal_driver():
    """The folder that holds the driver until we exit, or None if it cannot be compiled."""
    compiler = shutil.which(os.environ.get("CXX", "c++"))
    if not compiler:
        return None
    folder = tempfile.TemporaryDirectory()
    source, driver = Path(__file__).with_name("cgal_driver.cpp"), Path(folder.name, "cgal_driver")
    flags = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-I/usr/include/eigen3"]
    built = subprocess.run([compiler, *flags, source, "-o", driver, "-lmpfr", "-lgmp"])
    if built.returncode:
        folder.cleanup()
        return None
    os.environ[CGAL_VARIABLE] = str(driver)
    return folder


def run_program(command, folder):
    """Its seconds and its peak megabytes. It is held to what is left of our own time cap."""
    left, peaks, ended = signal.getitimer(signal.ITIMER_REAL)[0], [], threading.Event()
    started = time.perf_counter()
    program = subprocess.Popen(
        command,
        cwd=folder,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.setitimer(signal.ITIMER_REAL, left),
    )

    def watch():
        # The peak that wait4 reports would be at least that of this process, which forked it.
        while not ended.wait(min(0.02, 1e-3 * (1 + len(peaks)))):
            peaks.append(peak_megabytes(program.pid))

    watcher = threading.Thread(target=watch)
    watcher.start()
    program.wait()
    seconds = time.perf_counter() - started
    ended.set()
    watcher.join()
    return seconds, max(filter(None, peaks), default=None)


def highs(c, constraints, tol, method, **options):
    """A minimiser of ``c @ x``, and its seconds."""
    from scipy.optimize import OptimizeWarning, linprog

    for name in ("primal_feasibility", "dual_feasibility", "ipm_optimality"):
        options[f"{name}_tolerance"] = max(tol, 1e-10)  # the least that HiGHS takes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)  # on passing run_crossover through
        result, seconds = timed(linprog, c, **constraints, method=method, options=options)
    if result.x is None:
        raise RuntimeError(result.message)
    return result.x, seconds


def solve_model(model, tol, solver):
    """Solves a CVXPY problem, and gives the solver's own seconds, without CVXPY's compilation."""
    if solver == "SCS":
        model.solve(solver, eps_abs=tol, eps_rel=tol, max_iters=10**8)
    else:
        model.solve(solver, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
    return model.solver_stats.solve_time + (model.solver_stats.setup_time or 0)
