"""What a second core gains in the two jobs that swaps dominate."""

import os
import subprocess
import sys

import pytest

# The cores are chosen before NumPy is imported, so that BLAS sizes its pool for them.
RUN = """
import os, sys, time
job, seed, cores = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
import numpy as np
from hullcert import calibrate
rng, d = np.random.default_rng(seed), 100 if job == "cells" else 25
logs = rng.normal(size=(1000, 3)) @ rng.normal(size=(3, d)) / 5 + rng.uniform(0, 1.5, d)
table = rng.poisson(np.exp(logs))
fit = calibrate(table, family="gaussian")
start = time.perf_counter()
calibrate(table, family="cells") if job == "cells" else fit.sample(10_000, seed, matched=True)
print(time.perf_counter() - start)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets the process's affinity")
@pytest.mark.parametrize("job", ["cells", "matched"])
def test_second_core(benchmark, figure, job):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two cores")

    def seconds(seed, cores):
        return float(subprocess.check_output([sys.executable, "-c", RUN, job, seed, cores]))

    ratios = benchmark.pedantic(lambda: [seconds(s, "1") / seconds(s, "2") for s in "012"])
    figure("one core over two, median", sorted(ratios)[1], at_least=1.6)
