import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from hullcert.linalg import IndependentSet, independent_rows

FLOATING = ["double", "longdouble"]
every_precision = pytest.mark.parametrize("precision", [*FLOATING, "exact"])
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def filled(rows, **options):
    held = IndependentSet(np.shape(rows)[1], **options)
    for row in rows:
        held.add(row)
    return held


def rows_kept_by_gram_schmidt(matrix):
    basis, kept = [], []
    for index, row in enumerate(matrix.tolist()):
        rest = np.array([Fraction(entry) for entry in row], dtype=object)
        for other in basis:
            rest = rest - (rest @ other) / (other @ other) * other
        if any(rest):
            basis.append(rest)
            kept.append(index)
    return kept


def test_decimals_have_the_rank_of_their_arithmetic():
    tenths = np.arange(1, 10).reshape(3, 3)
    assert len(independent_rows(tenths / 10)) == 2
    assert len(independent_rows(tenths / 10, precision="exact")) == 3
    assert len(independent_rows(tenths * Fraction(1, 10), precision="exact")) == 2


@every_precision
def test_first_come_first_kept(precision):
    rows = [(1, 2, 0), (2, 4, 0), (0, 1, 1), (1, 3, 1)]
    assert independent_rows(rows, precision=precision).tolist() == [0, 2]


def test_exact_arithmetic_rounds_nothing():
    assert len(independent_rows([(1e8, 1e8 + 1), (1e8 + 1, 1e8 + 2)], precision="exact")) == 2
    assert len(independent_rows([(2**60, 1.0), (2**60 + 1, 1.0)], precision="exact")) == 2
    assert len(independent_rows([(10**400, 1), (10**400 + 1, 1)], precision="exact")) == 2


@every_precision
def test_scale_does_not_matter(precision):
    held = IndependentSet(3, precision=precision)
    assert not held.add([0, 0, 0])
    assert held.add([1e-200, 0, 0])
    assert held.add([0, 1e200, 0])
    assert not held.is_independent([1.7e308, -1.7e308, 0])
    assert held.add([0, 0, 5e-324])


@every_precision
def test_removal_frees_a_direction(precision):
    held = filled([[1, 0, 0], [0, 1, 0]], precision=precision)
    assert not held.add([1, 1, 0])
    held.remove(0)
    assert held.add([1, 1, 0])
    assert held.vectors.tolist() == [[0, 1, 0], [1, 1, 0]]
    assert held.expand([1, 0, 0]).tolist() == [-1, 1]


def test_cancellation_is_not_mistaken_for_a_new_direction():
    a, b = np.random.default_rng(0).normal(size=(2, 6))
    held = filled([a, a + 1e-9 * b])
    assert len(held) == 2
    assert not held.is_independent(b)


def test_tol_sets_the_threshold():
    rows = [[1, 0], [1, 1e-6]]
    assert len(independent_rows(rows, tol=4e-7)) == 2
    assert len(independent_rows(rows, tol=6e-7)) == 1


@pytest.mark.parametrize("precision", FLOATING)
@pytest.mark.parametrize(("rank", "dimension"), [(1, 1), (7, 9), (150, 151), (70, 5000)])
def test_rank_expansion_and_null_space_of_a_product(precision, rank, dimension):
    rng = np.random.default_rng(rank)
    dtype = np.dtype(precision)
    rows = rng.normal(size=(rank + 9, rank)).astype(dtype) @ rng.normal(size=(rank, dimension))
    rows *= 2.0 ** rng.integers(-300, 300, size=(rank + 9, 1))
    assert independent_rows(rows, precision=precision).tolist() == list(range(rank))
    held = filled(rows, precision=precision)
    close = 1e5 * np.finfo(held.vectors.dtype).eps
    assert abs(held.expand(rows[-1]) @ held.vectors - rows[-1]).max() <= close * abs(rows[-1]).max()
    if dimension < 200:
        null = held.null_space()
        assert null.shape == (dimension - rank, dimension)
        assert (abs(rows @ null.T) <= close * abs(rows).max(axis=1, keepdims=True)).all()


@every_precision
@seeded
@given(
    matrix=hnp.arrays(
        st.sampled_from(["i1", ">i4", "f2", "f4", ">f8", "f8"]),
        hnp.array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=7),
        elements=st.integers(-3, 3),
    ),
    step=st.sampled_from([1, -1, 2]),
)
def test_agrees_with_gram_schmidt_in_fractions(precision, matrix, step):
    matrix = matrix.T[::step, ::step]
    kept = rows_kept_by_gram_schmidt(matrix)
    assert independent_rows(matrix, precision=precision).tolist() == kept
    held = filled(matrix, precision=precision)
    assert held.vectors.tolist() == matrix[kept].tolist()
    close = 0 if precision == "exact" else 1e-11
    for row in matrix.astype(int):
        assert (abs(held.expand(row) @ held.vectors - row) <= close).all()
    null = held.null_space()
    assert (abs(held.vectors @ null.T) <= close).all()
    assert len(independent_rows(null, precision=precision)) == matrix.shape[1] - len(kept)


@every_precision
def test_a_long_run_of_additions_and_removals(precision):
    rng = np.random.default_rng(1)
    held, expected = IndependentSet(6, precision=precision), []
    for _ in range(150):
        if expected and rng.random() < 0.4:
            place = int(rng.integers(-len(expected), len(expected)))
            held.remove(place)
            del expected[place]
        row = (rng.integers(-1, 2, size=6) / 4).tolist()
        independent = np.linalg.matrix_rank([*expected, row]) > len(expected)
        assert held.is_independent(row) == held.add(row) == independent
        expected += [row] * int(independent)
        coefficients = rng.integers(-5, 5, size=len(expected))
        assert held.expand(coefficients @ expected).astype(float) == pytest.approx(coefficients)


@every_precision
def test_copies_and_inputs_are_separate(precision):
    vector = np.array([1.0, 2.0])
    held = filled([vector], precision=precision)
    vector[:] = 0
    for twin in (pickle.loads(pickle.dumps(held)), copy.deepcopy(held), copy.copy(held)):
        assert twin.add([0, 1])
    assert held.vectors.tolist() == [[1, 2]]
    assert held.is_independent([0, 1])


@every_precision
def test_bad_input_is_named_and_changes_nothing(precision):
    held = filled([[1, 0]], precision=precision)
    with pytest.raises(ValueError, match=r"v\[1\] is nan"):
        held.add(np.array([0, np.nan]))
    with pytest.raises(ValueError, match="length 3"):
        held.add([1, 2, 3])
    with pytest.raises(TypeError, match="real numbers"):
        held.add([1j, 0])
    with pytest.raises(ValueError, match="outside the span"):
        held.expand([0, 1])
    with pytest.raises(IndexError, match="holds 1"):
        held.remove(1)
    with pytest.raises(TypeError, match="integer"):
        held.remove(0.0)
    with pytest.raises(ValueError, match="must be a matrix"):
        independent_rows([1, 2], precision=precision)
    assert held.vectors.tolist() == [[1, 0]]


def test_refusals():
    with pytest.raises(ValueError, match="no meaning"):
        IndependentSet(2, precision="exact", tol=1e-9)
    with pytest.raises(ValueError, match="precision must be"):
        IndependentSet(2, precision="single")
    with pytest.raises(MemoryError, match="GB"):
        IndependentSet(10**15)
    with pytest.raises(OverflowError, match="exact"):
        filled([[1e-200]]).expand([1e200])


@pytest.mark.parametrize("convert", [list, lambda row: np.array(row, object)])
def test_long_double_takes_fractions_and_large_ints_to_its_full_accuracy(convert):
    row = [Fraction(1, 3), 2**60 + 1, 0.5]
    held = filled([convert(row)], precision="longdouble")
    allowed = Fraction(float(np.finfo(np.longdouble).eps))
    for stored, wanted in zip(held.vectors[0], map(Fraction, row), strict=True):
        assert abs(Fraction(*stored.as_integer_ratio()) - wanted) <= allowed * wanted


def many_rows(kind, rng):
    n, d = 330, 210
    rows = rng.normal(size=(n, d))
    if kind == "low rank":
        return rng.normal(size=(n, 130)) @ rows[:130]
    if kind == "graph":
        ends = rng.integers(d, size=(2, n))
        return np.eye(d)[ends[0]] - np.eye(d)[ends[1]]
    if kind == "scaled":
        rows[2::3] = rows[0::3] - 3 * rows[1::3]
        return rows[rng.permutation(n)] * 10.0 ** rng.integers(-300, 300, (n, 1))
    if kind == "nearly dependent":
        rows[170:] = rng.normal(size=(160, 170)) @ rows[:170]
        rows[175::20] += 1e-7 * rng.normal(size=(8, d))
        return rows
    rows[:100], rows[150:220] = 0, rows[230:300]
    return rows


@pytest.mark.parametrize("kind", ["low rank", "graph", "scaled", "nearly dependent", "repeated"])
@pytest.mark.parametrize("tol", [None, 1e-11, 0])
def test_panels_keep_the_rows_that_single_additions_keep(kind, tol):
    rows = many_rows(kind, np.random.default_rng(0))
    held = IndependentSet(rows.shape[1], tol=tol)
    kept = [place for place, row in enumerate(rows) if held.add(row)]
    assert independent_rows(rows, tol=tol).tolist() == kept
    if tol is None and kind != "nearly dependent":
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        assert len(kept) == np.linalg.matrix_rank(rows / np.where(sizes > 0, sizes, 1))


def test_its_attributes():
    held = filled([[1, 2, 0]])
    assert (held.dimension, held.precision, held.tol) == (3, "double", 12 * 2.0**-52)
    assert repr(held) == "<IndependentSet: 1 of 3 vectors, double>"
