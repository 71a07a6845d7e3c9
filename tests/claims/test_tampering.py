"""Alters every public field of every kind of result: `verify` must fail, or the claim be true."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest
from references import CASES

from hullcert import Status

CHECKED = [name for name in CASES if name != "independence"]
SEEDS = 150  # of which the first with each form is altered
# Most of the first two checkers is that of "calibration", and the judge of the third is slow.
FEWER_SEEDS = {"t": 2, "intervals": 6, "risk": 24}
NESTED = (
    "certificate",
    "dual",
    "hidden_equalities",
    "dropped",
    "distribution",
    "ellipsoid",
    "inner",
)
JUNK = ["junk", None, True, (), np.nan, np.inf, -np.inf, 1j, np.zeros(0), np.zeros((1, 1, 1))]


def other_arrays(array, rng):
    yield from (array[:0], array[1:], array[::-1], array[None], array.T, array.ravel())
    yield from (np.concatenate([array, array[:1]]), array.tolist(), np.ma.masked_array(array, True))
    yield from (0 * array, -array, 2 * array, array + 1)
    with np.errstate(all="ignore"):
        for dtype in (bool, np.int8, np.uint8, np.float16, np.float32, np.longdouble, complex, str):
            yield array.astype(float).astype(dtype)
    yield array.astype(object)
    if array.size:
        changes = [lambda x: 0, lambda x: -x, lambda x: x + 1, lambda x: x - 1, lambda x: 10**9]
        if array.dtype.kind != "i":
            changes += [lambda x, y=y: x + y for y in (1e-3, -1e-3, 1e-6, -1e-6, np.nan, -np.inf)]
        for change in changes:
            changed, place = array.copy(), tuple(rng.integers(array.shape))
            changed[place] = np.array(change(array[place])).astype(array.dtype).item()
            yield changed
            if array.ndim == 2 and len(array) == len(array.T):
                changed = changed.copy()
                changed[place[::-1]] = changed[place]
                yield changed


def others(value, rng):
    """What a field could be changed to, with the parts of a nested one changed one at a time."""
    yield from JUNK
    if isinstance(value, Status):
        yield from (*Status, value.value)
    elif isinstance(value, str):
        yield from ("all", "extreme", "gaussian", "blend", "cells", "pair", "direction", "parity")
        yield from ("enumeration", "exact", "double", "pearson", "spearman")
    elif isinstance(value, bool | np.bool_):
        yield from (not value, 0, 1)
    elif isinstance(value, int | float | Fraction | np.number):
        yield from (0, -1, -value, value + 1, value - 1, value / 2, 2 * value, value + 1e-6)
        yield from (value - 1e-6, 1e-300, 1e300, np.array([value]), complex(value))
    elif isinstance(value, np.ndarray):
        yield from other_arrays(value, rng)
    elif isinstance(value, tuple):
        yield from (value[1:], value[::-1], value + value[:1], value[:1] * len(value), list(value))
        for k in sorted({0, len(value) - 1} if value else ()):
            yield from ((*value[:k], other, *value[k + 1 :]) for other in others(value[k], rng))
    elif dataclasses.is_dataclass(value):
        yield from (altered for _, altered in alterations(value, rng))


def with_field(holder, name, value):
    """It goes round the constructor, whose own checks a checker must not rely on."""
    altered = object.__new__(type(holder))
    vars(altered).update({f.name: getattr(holder, f.name) for f in dataclasses.fields(holder)})
    vars(altered)[name] = value
    return altered


def alterations(holder, rng):
    for field in dataclasses.fields(holder):
        if not field.name.startswith("_"):
            for other in others(getattr(holder, field.name), rng):
                yield field.name, with_field(holder, field.name, other)


def form(result):
    """Results of one form take the same way through a checker."""
    certificate = getattr(result, "certificate", None)
    kind = getattr(certificate, "scope", None), getattr(certificate, "kind", None)
    if result.status is Status.INFEASIBLE:
        return kind
    if hasattr(result, "upper_proofs"):
        return result.risk
    continuous = any(hasattr(marginal, "controls") for marginal in getattr(result, "marginals", ()))
    hidden = getattr(result, "hidden_equalities", None) is not None
    dropped = repr(getattr(result, "dropped", None))
    flat = hasattr(result, "inner") and not result.ellipsoid.radii.all()
    family = getattr(result, "family", result.precision == "exact")
    copula = getattr(getattr(result, "distribution", None), "copula", None)
    parts = hasattr(copula, "parts"), 0 < getattr(copula, "cell_share", 0) < 1
    return result.status is Status.SOLVED and (family, continuous, hidden, dropped, flat, parts)


def specimens(name):
    """One result of each form, with its judge."""
    found = {}
    for seed in range(FEWER_SEEDS.get(name, SEEDS)):
        result, judge = CASES[name](np.random.default_rng(seed))
        assert result.verify(), seed
        judge(result)
        found.setdefault(form(result), (result, judge))
    return found.values()


def is_common_to_forms(field, altered, result):
    """The forms differ mostly in their nested fields, but not in a distribution's marginals."""
    if field == "distribution":
        return getattr(altered.distribution, "marginals", None) is not result.distribution.marginals
    return field not in NESTED


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CHECKED)
def test_an_altered_result_fails_or_is_true(name):
    rng, refused, accepted, seen = np.random.default_rng(0), 0, 0, set()
    for number, (result, judge) in enumerate(specimens(name)):
        kinds = set(map(type, getattr(result, "marginals", ())))
        familiar, seen = name in FEWER_SEEDS or (number >= 2 and kinds <= seen), seen | kinds
        for field, altered in alterations(result, rng):
            if familiar and is_common_to_forms(field, altered, result) and rng.random() > 0.2:
                continue
            if field != "status" and rng.random() < 0.3:  # a weaker status must not excuse it
                altered = with_field(altered, "status", Status.STALLED)
            if altered.verify():
                accepted += 1
                try:
                    judge(altered)
                except Exception as error:
                    error.add_note(f"{field} = {getattr(altered, field)!r}")
                    raise
            else:
                refused += 1
    assert 0 < accepted < refused


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        yield from (array for item in value for array in arrays_in(item))
    elif dataclasses.is_dataclass(value):
        yield from arrays_in(tuple(x for name, x in vars(value).items() if name[0] != "_"))


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("name", CHECKED)
def test_results_stay_read_only_when_unpickled(name, protocol):
    for seed in range(8):
        result = pickle.loads(pickle.dumps(CASES[name](np.random.default_rng(seed))[0], protocol))
        assert {array.flags.writeable for array in arrays_in(result)} <= {False}
        assert result.verify()


@pytest.mark.parametrize("name", ["polytope", "function", "matrix"])
def test_plain_bounds_are_rounded_outwards(name):
    results = [CASES[name](np.random.default_rng(seed))[0] for seed in range(30)]
    wide = [r for r in results if r.precision == "longdouble" and r.status is Status.SOLVED]
    assert wide or np.finfo(np.longdouble).nmant == 52
    for result in wide:
        fields, sign = result.to_dict(), -1 if name == "function" else 1
        assert sign * fields["value"] <= sign * result.value
        assert sign * fields["bound"] >= sign * result.bound
