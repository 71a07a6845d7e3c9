"""Users' subclasses of `Oracle`."""

import pickle

import numpy as np
import pytest

from hullcert import Status, maximize
from hullcert.cutting import oracle as first_release
from hullcert.oracles import Oracle, Polytope

A, b = np.array([[-1, 0, 0], [0, -1, 0], [3, 3, 0]]), np.array([0, 0, 1], object)
TRIANGLE = Polytope(A, b)
precisions = pytest.mark.parametrize("precision", ["double", "longdouble", "exact"])


class Described(Oracle):
    dimension, center, radius = 3, np.zeros(3), 2.0
    equalities = ([[0, 0, 1]], [1])


class InPython(Described):
    def __call__(self, x):
        row = (A @ x - b).argmax()
        return None if A[row] @ x <= b[row] else (A[row], b[row])


class Compiled(Described):
    witness_size = 1

    def kernel(self, dtype, strict):
        return TRIANGLE.kernel(dtype, strict)

    def separate_exactly(self, x):
        return TRIANGLE.separate_exactly(x)


class OfTheFirstRelease(first_release.Oracle):
    def __init__(self):
        self.dimension, self.center, self.radius = 3, np.zeros(3), 2.0
        self.equalities = np.array([[0.0, 0, 1]]), np.ones(1)
        self._witness_size, self.used = 1, set()

    def _kernel(self, arithmetic, strict):
        return TRIANGLE._kernel(arithmetic, strict=strict)

    def _separate_exactly(self, x):
        return TRIANGLE._separate_exactly(x)

    def _combine(self, cuts, witnesses, weights):
        self.used.add("combine")
        return TRIANGLE._combine(cuts, witnesses, weights)

    def _within(self, origin, basis):
        self.used.add(("within", origin.shape, basis.shape))
        return self


@precisions
@pytest.mark.parametrize("subclass", [InPython, Compiled, OfTheFirstRelease])
def test_a_subclass_brings_its_set_ball_and_equalities(subclass, precision):
    oracle = subclass()
    result = maximize([3, 6, 1], oracle, precision=precision, tol=1e-4, inner_radius=0.05)
    assert result.status is Status.SOLVED
    assert result.value <= 3 <= result.bound
    assert "trust" in pickle.loads(pickle.dumps(result)).verify().note
    assert oracle(np.array([0.1, 0.1, 1])) is None
    assert oracle(np.array([1.0, 1, 1]))[1] == 1


def test_the_first_releases_optional_methods_are_called():
    oracle = OfTheFirstRelease()
    assert maximize([3, 6, 1], oracle).verify()
    assert oracle.used == {"combine", ("within", (3,), (2, 3))}


def test_a_subclass_of_a_built_in_oracle_may_extend_a_method_by_its_former_name():
    class Counted(Polytope):
        kernels = 0

        def _kernel(self, arithmetic, strict):
            self.kernels += 1
            return super()._kernel(arithmetic, strict)

    oracle = Counted([[1]], [1])
    assert maximize([1], oracle, center=[0], radius=2).value == pytest.approx(1)
    assert oracle.kernels == 1


def changed(base, **attributes):
    return type("Mine", (base,), attributes)()


@pytest.mark.parametrize(
    ("oracle", "precision", "error", "text"),
    [
        (Described(), "double", TypeError, "Described must override either __call__ or kernel"),
        (changed(Oracle), "double", TypeError, "Mine must set dimension"),
        (changed(Described, kernel=Compiled.kernel), "exact", TypeError, "Mine.separate_exactly"),
        (changed(Compiled, witness_size=0), "double", ValueError, "does not fit"),
        (changed(Compiled, equalities=([[1]], [1])), "double", ValueError, "E has shape"),
    ],
)
def test_an_unfinished_subclass_is_told_what_it_lacks(oracle, precision, error, text):
    with pytest.raises(error, match=text):
        maximize([1, 1, 1], oracle, precision=precision)


def test_a_direct_call_refuses_a_kernel_that_would_write_past_its_cut():
    with pytest.raises(ValueError, match="witness_size"):
        changed(Compiled, witness_size=0)([1, 1, 1])


def test_a_subclass_may_let_a_polytope_drop_the_rows_that_the_equalities_make_tight():
    simplex = Polytope(np.vstack([-np.eye(3), [1, 1, 1], [0.1, 0.1, 0.1]]), [0, 0, 0, 1, 0.1])

    class Wrapper(Compiled):
        equalities = ([[1, 1, 1]], [1])

        def kernel(self, dtype, strict):
            return simplex.kernel(dtype, strict)

        def restrict(self, implies, origin, basis):
            return simplex.restrict(implies, origin, basis)

    result = maximize([1, 3, 2], Wrapper())
    assert (result.status, result.value) == (Status.SOLVED, pytest.approx(3))
