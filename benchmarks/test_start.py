"""How long a new process takes to start, against one that only imports NumPy."""

import subprocess
import sys

import pytest
from measuring import best_seconds


def start(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("arguments", "goal"),
    [
        (("-c", "import hullcert"), 2),
        (("-m", "hullcert", "--help"), 2),
        (("-c", "from hullcert import lovasz_theta"), None),  # a solver loads on its first use
        (("-c", "from hullcert import calibrate"), None),
    ],
    ids=["import", "help", "theta", "calibrate"],
)
def test_start(benchmark, figure, arguments, goal):
    benchmark.pedantic(start, arguments, rounds=5)
    yardstick = best_seconds(lambda: start("-c", "import numpy"))
    figure("over import numpy", benchmark.stats.stats.min / yardstick, at_most=goal)
