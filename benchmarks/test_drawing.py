"""Draws under rare conditions, from the t copula, and in a stream."""

import os
import subprocess
import sys
import time

import numpy as np
import polars
import pytest
from calibration_problems import insurance_problem
from measuring import best_seconds
from pyarrow import parquet
from scipy import stats

from hullcert import calibrate

FAMILIES = {"gaussian": {}, "t": {"df": 4}, "blend": {}}
# A process's own peak, which unlike getrusage's does not begin at its parent's.
COMMAND = """
import sys
from hullcert.cli import main
main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def insurer(public_data, family):
    return calibrate(
        *insurance_problem(public_data), family=family, **FAMILIES[family]
    ).distribution


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tails", [[1e-6], [1e-6, 1e-4, 1e-2, 0.5]], ids=["one", "four"])
def test_draws_given_a_one_in_a_million_range(benchmark, figure, public_data, family, tails):
    own = insurer(public_data, family)
    given = {k: (own.marginals[k].quantile(1 - tail).item(), None) for k, tail in enumerate(tails)}
    benchmark.pedantic(own.sample, (10**5, 0), {"given": given}, rounds=3)
    figure("seconds", benchmark.stats.stats.median, at_most=1)


def test_draws_from_a_t_copula(benchmark, figure, public_data):
    student, gaussian = (insurer(public_data, family) for family in ("t", "gaussian"))
    benchmark.pedantic(student.sample, (10**6,), rounds=3)
    yardstick = best_seconds(lambda: gaussian.sample(10**6))
    figure("over a Gaussian copula's time", benchmark.stats.stats.min / yardstick)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_rows_to_parquet(benchmark, figure, public_data, tmp_path):
    """HULLCERT_ROWS=1e8 is the full size, which needs 10 GB of disk."""
    n, output = int(float(os.environ.get("HULLCERT_ROWS", "1e7"))), tmp_path / "draws.parquet"
    (own := insurer(public_data, "gaussian")).save(fit := tmp_path / "fit.json")
    line = [
        sys.executable,
        "-c",
        COMMAND,
        "sample",
        fit,
        f"--samples={n}",
        "--seed=1",
        "--output",
        output,
    ]
    try:
        start = time.perf_counter()
        printed = benchmark.pedantic(subprocess.check_output, (line,))
        figure(f"seconds for {n:.0e} by {len(own.marginals)}", time.perf_counter() - start)
        figure("peak MB", int(printed.split()[-1]) * 1024 / 1e6, at_most=500)
        with parquet.ParquetFile(output) as file:
            assert file.metadata.num_rows == n
            first = np.column_stack(file.read_row_group(0).columns)[:1000]
        assert np.array_equal(first, own.sample(10**5, 1)[:1000])
    finally:
        output.unlink(missing_ok=True)


def test_a_million_rows_to_csv(benchmark, figure, tmp_path):
    """The whole command, from its start, against drawing the rows and polars' writer."""
    own = calibrate([stats.gamma(2 + k / 5) for k in range(25)], 0.3).distribution
    own.save(fit := tmp_path / "fit.json")
    output, n = tmp_path / "draws.csv", 10**6
    line = [sys.executable, "-m", "hullcert", "sample", fit, f"--samples={n}", "--seed=1"]
    options = {"check": True, "capture_output": True}
    benchmark.pedantic(subprocess.run, ([*line, "--output", output],), options, rounds=3)
    assert np.array_equal(polars.read_csv(output).to_numpy(), own.sample(n, rng=1))
    peer = best_seconds(lambda: polars.DataFrame(own.sample(n, rng=1)).write_csv(output))
    figure("over drawing and polars", benchmark.stats.stats.min / peer, at_most=3)
