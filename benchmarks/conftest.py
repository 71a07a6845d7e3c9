"""Reports each speed goal as a ratio to a yardstick that is timed in the same run."""

import pytest

_FIGURES = pytest.StashKey[list]()


@pytest.fixture
def figure(request, benchmark):
    """``figure(what, value, at_most=...)`` records a measurement beside its goal.

    A miss is printed and saved, not asserted, because timings are noisy.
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

    return record


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("figures")
    for line in config.stash.get(_FIGURES, []):
        terminalreporter.line(line)
