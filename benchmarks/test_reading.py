"""Reading a large CSV file beside pandas, and refusing a graph past the limit on edges."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from measuring import best_seconds

from hullcert.io import read_table

MEGABYTES = 50
EDGES = 10**7 + 100
CAP_BYTES = 2 * 10**9
KINDS = {
    "floats": lambda rng, rows: pd.DataFrame(rng.normal(size=(rows, 20))),
    "decimals": lambda rng, rows: pd.DataFrame(rng.normal(size=(rows, 20)).round(6)),
    "counts": lambda rng, rows: pd.DataFrame(rng.poisson(20, (rows, 20))).astype("Int64"),
}

# Each runs in a new process, whose peak memory is then its own.
ADDED_MEMORY = """
import re, sys, pandas, hullcert.io
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = peak()
{"ours": hullcert.io.read_table, "pandas": pandas.read_csv}[sys.argv[1]](sys.argv[2])
print(peak() - before)
"""
REFUSAL = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
from hullcert.io import read_graph
start = time.perf_counter()
try:
    read_graph(sys.argv[2])
except ValueError as error:
    print(json.dumps([time.perf_counter() - start, str(error)]))
"""


def run(program, *arguments):
    return json.loads(
        subprocess.check_output([sys.executable, "-c", program, *map(str, arguments)])
    )


def write_table(path, kind, gaps, megabytes):
    """One block of random rows, repeated up to the size."""
    rng = np.random.default_rng(0)
    frame = KINDS[kind](rng, 10_000).add_prefix("x")
    frame = frame.mask(rng.random(frame.shape) < gaps)
    header, block = frame.to_csv(index=False, na_rep="NA").split("\n", 1)
    with path.open("w") as file:
        file.write(header + "\n")
        file.writelines([block] * round(megabytes * 1e6 / len(block)))
    return path


@pytest.mark.parametrize("gaps", [0, 0.005])
@pytest.mark.parametrize("kind", KINDS)
def test_csv_against_pandas(benchmark, figure, tmp_path, kind, gaps):
    path = write_table(tmp_path / "table.csv", kind, gaps, MEGABYTES)
    table = benchmark.pedantic(read_table, (path,), rounds=3)
    expected = pd.read_csv(path).dropna()
    assert np.allclose(table.values, expected.to_numpy(), rtol=1e-14, atol=1e-15)
    seconds = benchmark.stats["min"]
    figure("seconds", seconds)
    figure("ours / pandas", seconds / best_seconds(lambda: pd.read_csv(path)), at_most=3)
    ours, theirs = (run(ADDED_MEMORY, reader, path) for reader in ("ours", "pandas"))
    figure("memory, ours / pandas", ours / theirs, at_most=2)
    path.unlink()


def test_ten_times_the_size(benchmark, figure, tmp_path):
    small = write_table(tmp_path / "small.csv", "decimals", 0.005, MEGABYTES)
    large = write_table(tmp_path / "large.csv", "decimals", 0.005, 10 * MEGABYTES)
    benchmark.pedantic(read_table, (large,), rounds=2)
    ratio = benchmark.stats["min"] / best_seconds(lambda: read_table(small))
    figure("500 MB / 50 MB", ratio, at_most=12)
    large.unlink()


GRAPH_FILES = {
    "edge list": ("", "{} {}\n", ""),
    "csv": ("source,target\n", "v{},v{}\n", ""),
    "dimacs": (f"p edge 20000 {EDGES}\n", "e {} {}\n", ""),
    "dimacs, understated": ("p edge 20000 5\n", "e {} {}\n", ""),
    "matrix market, understated": (
        "%%MatrixMarket matrix coordinate pattern general\n20000 20000 5\n",
        "{} {}\n",
        "",
    ),
    "graphml": ("<graphml><graph>\n", '<edge source="{}" target="{}"/>\n', "</graph></graphml>\n"),
}


@pytest.mark.parametrize("form", GRAPH_FILES)
def test_too_many_edges(benchmark, figure, tmp_path, form):
    top, line, bottom = GRAPH_FILES[form]
    path, degree = tmp_path / "graph", 1000
    block = "".join(line.format("@", 15_000 + k) for k in range(degree))
    with path.open("w") as file:
        file.write(top)
        file.writelines(block.replace("@", str(1 + k)) for k in range(EDGES // degree))
        file.writelines(line.format(14_000, 15_000 + k) for k in range(EDGES % degree))
        file.write(bottom)
    seconds, message = benchmark.pedantic(run, (REFUSAL, CAP_BYTES, path))
    assert "the limit is 10,000,000" in message
    figure("seconds", seconds, at_most=10)
    path.unlink()
