"""Reports each speed goal as a ratio to a yardstick that is timed in the same run."""

import pytest
from measuring import dgemm_rate, memory_bandwidth

_FIGURES = pytest.StashKey[list]()
_PEAKS = {"GB/s": ("memory", memory_bandwidth), "GFLOP/s": ("dgemm", dgemm_rate)}


@pytest.fixture
def figure(request, benchmark):
    """``figure(what, value, at_most=...)`` records a measurement beside its goal.

    A miss is printed and saved, not asserted, because timings are noisy. A rate in GB/s or GFLOP/s
    is also recorded as a share of the machine's.
    """

    def record(what, value, *, at_most=None, at_least=None):
        verdict = ""
        if at_most is not None:
            verdict = f"at most {at_most:.4g}: {'met' if value <= at_most else 'MISSED'}"
        if at_least is not None:
            verdict = f"at least {at_least:.4g}: {'met' if value >= at_least else 'MISSED'}"
        benchmark.extra_info[what] = float(value)
        line = f"{request.node.name:<52} {what:<30} {value:>10.4g}  {verdict}"
        request.config.stash.setdefault(_FIGURES, []).append(line)
        if what in _PEAKS:
            name, peak = _PEAKS[what]
            record(f"share of {name} ({peak():.1f})", value / peak())

    return record


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("figures")
    for line in config.stash.get(_FIGURES, []):
        terminalreporter.line(line)
