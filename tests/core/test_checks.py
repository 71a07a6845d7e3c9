import threading
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hullcert import core


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        ([[1, np.nan]], ValueError, r"A\[0, 1\] is nan"),
        ([[1, None]], TypeError, r"A\[0, 1\] is None"),
        ([[1, 2], [3]], ValueError, "ragged"),
        ([1, 2], ValueError, "must be a matrix"),
        ([[1j]], TypeError, "real numbers"),
        ([["1"]], TypeError, "real numbers"),
        ([[10**400]], ValueError, "too large"),
        (np.ma.masked_equal([[1, 2]], 2), ValueError, "masked"),
    ],
)
def test_bad_arrays_are_named(value, error, words):
    with pytest.raises(error, match=words):
        core.as_real_array("A", value, 2)


def test_the_callers_array_is_left_alone():
    given = np.ones((2, 2))
    checked = core.as_real_array("A", given, 2)
    assert given.flags.writeable
    assert not np.shares_memory(given, checked)


@pytest.mark.parametrize("entry", [Fraction(1, 3), 2**60 + 1, 10**400, 0.1])
def test_lossless_conversion(entry):
    assert core.as_real_array("b", [entry, 0.5], 1, dtype=None).tolist() == [entry, 0.5]


def test_symmetry_allows_rounding_only():
    matrix = core.as_symmetric_matrix("C", [[1, 0.3], [0.1 + 0.2, 1]])
    assert matrix[1, 0] == 0.3
    single = pd.DataFrame([[1, 0.3], [0.3000001, 1]], dtype=np.float32)
    assert core.as_symmetric_matrix("C", single)[1, 0] == np.float32(0.3)
    with pytest.raises(ValueError, match=r"C\[0, 1\] is 0.3 but C\[1, 0\] is 0.4"):
        core.as_symmetric_matrix("C", [[1, 0.3], [0.4, 1]])


def test_column_names():
    assert core.column_names(pd.DataFrame({"a": [1], "b": [2]})) == ("a", "b")
    assert core.column_names(pd.DataFrame(np.eye(2))) is None
    assert core.column_names(np.eye(2)) is None


def test_a_job_too_large_is_refused_with_a_way_out():
    with pytest.raises(MemoryError, match=r"the job needs about 1e\+09 GB.*ask for less"):
        core.require_memory(1e18, "the job", "ask for less")


def test_an_index_of_tuples_is_no_vector():
    index = pytest.importorskip("pandas").MultiIndex.from_tuples([(1, 2), (3, 4)])
    with pytest.raises(TypeError, match=r"b\[0] is \(1, 2\)"):
        core.as_real_array("b", index, 1)


def test_an_arrow_dictionary_keeps_its_gap():
    with pytest.raises(TypeError, match=r"b\[1\] is None"):
        core.as_real_array("b", pa.array([1.5, None]).dictionary_encode(), 1)


def test_a_rational_beyond_the_doubles_is_shown_as_infinite():
    check = core.Verification(ok=True, proved={"low": Fraction(-(10**400))})
    assert (repr(check), core.plain(check.low)) == ("Verification(ok=True, low=-inf)", None)


def test_progress_is_reported_during_a_job_that_does_not_poll():
    reported = threading.Event()
    assert core.Budget(progress=lambda *_: reported.set()).wait_for(reported.wait, 30)
