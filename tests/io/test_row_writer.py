"""Doubles are written as Python writes them, which is the shortest text that reads back."""

import io

import numpy as np
import pytest

from hullcert._kernels.row_writer import write_rows
from hullcert.io.writing import write_delimited

RNG = np.random.default_rng(0)
POWERS = np.concatenate([np.ldexp(1.0, np.arange(-1074, 1024)), 10.0 ** np.arange(-323, 309)])


def written(values, delimiter=",", labels=None):
    names = [f"v{k}" for k in range(values.shape[1])]
    write_delimited(stream := io.BytesIO(), [values], names, delimiter, labels)
    return stream.getvalue().decode("utf-8-sig").splitlines()[1:]


@pytest.mark.parametrize(
    "values",
    [
        RNG.integers(2**64, size=200_000, dtype=np.uint64).view(np.float64),
        np.concatenate([POWERS, np.nextafter(POWERS, 0), -np.nextafter(POWERS, np.inf)]),
        np.arange(5000, dtype=np.uint64).view(np.float64),
        RNG.normal(size=50_000) * 10.0 ** RNG.integers(-7, 19, 50_000),
        RNG.integers(10**6, size=50_000) / 10.0 ** RNG.integers(-18, 12, 50_000),
        2.0**53 + np.arange(-2000, 2000) * 2.0 ** RNG.integers(-3, 9, 4000),
        np.array([0.0, -0.0, 1e23, 9.999999999999999e22, 1e15, 1e16, 0.0001, 0.00001, 0.3]),
    ],
)
def test_doubles(values):
    values = values[np.isfinite(values)]
    assert written(values[:, None]) == [repr(x).removesuffix(".0") for x in values.tolist()]


def test_what_no_double_holds():
    assert written(np.array([[2**63 - 1, -5], [10**16, 0]])) == [f"{2**63 - 1},-5", f"{10**16},0"]
    assert written(np.array([[np.inf, 0.5], [np.nan, 1]])) == ["inf,0.5", "nan,1"]


def test_labels_beside_numbers():
    values, labels = np.array([[0.25, 1, 7], [3, 0, 7]]), {1: {0: "nö", 1: "a·b" * 40}, 2: {7: "x"}}
    assert written(values, "·", labels) == [f'0.25·"{"a·b" * 40}"·x', "3·nö·x"]


@pytest.mark.parametrize(("cell", "is_word", "room"), [(1, 1, 99), (np.nan, 0, 99), (0.5, 0, 9)])
def test_the_kernel_refuses_to_leave_its_arrays(cell, is_word, room):
    one, text = np.ones(1, np.uint8), np.empty(room, np.uint8)
    with pytest.raises(ValueError, match=r"neither|do not fit"):
        write_rows(np.full((1, 1), float(cell)), is_word * one, one, np.arange(2), one, text)
