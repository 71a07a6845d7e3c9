"""A call changes no setting of the process, even in several threads at once."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hullcert
from hullcert.core.quiet import ignoring_warnings


@pytest.mark.filterwarnings("error")
def test_only_its_own_thread_is_silenced():
    with ThreadPoolExecutor(1) as pool, ignoring_warnings():
        warnings.warn("own", stacklevel=1)
        assert isinstance(pool.submit(warnings.warn, "other").exception(), UserWarning)
    with pytest.raises(UserWarning):
        warnings.warn("own", stacklevel=1)


def test_blocks_may_end_in_the_order_that_they_began():
    before, entered, left = list(warnings.filters), threading.Event(), threading.Event()

    def second():
        with ignoring_warnings():
            entered.set()
            left.wait()
            warnings.warn("still ignored", RuntimeWarning, stacklevel=1)

    with ThreadPoolExecutor(1) as pool:
        with ignoring_warnings():
            later = pool.submit(second)
            entered.wait()
        left.set()
        later.result()
    assert warnings.filters == before


def test_solves_in_threads_leave_the_settings():
    def solve(k):
        hullcert.calibrate([stats.gamma(2 + k), stats.poisson(1 + k)], np.eye(2))

    solve(0)  # SciPy adds filters as it loads
    before = list(warnings.filters), np.geterr()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(solve, range(24)))
    assert (warnings.filters, np.geterr()) == before


def test_no_module_calls_what_sets_the_whole_process():
    setters = re.compile(
        r"\b(catch_warnings|simplefilter|filterwarnings|seterr|set_printoptions|setlocale|chdir"
        r"|umask|rc_context|option_context|setrecursionlimit|set_int_max_str_digits|random\.seed)\("
    )
    paths = Path(hullcert.__file__).parent.rglob("*.py")
    assert [path for path in paths if setters.search(path.read_text(encoding="utf-8"))] == []
