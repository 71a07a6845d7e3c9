"""`optimal_design` and `evaluate_design` against brute force, known optima and closed forms."""

import dataclasses
import io
import itertools
import math
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from references.designs import losses, regressors, small_plan

from hullcert import Status, d_optimal_runs, evaluate_design, optimal_design

RANGE, THREE = (-1, 1), [-1, 0, 1]
SQUARE = {"a": RANGE, "b": RANGE}
COATING = {"heat": (140, 180), "minutes": [10, 20, 30], "hardener": ["amine", "amide", "thiol"]}
SIMPLEX = dict.fromkeys("abc", (0, 1))


def solved(*arguments, **options):
    plan = optimal_design(*arguments, **options)
    assert plan.status is Status.SOLVED
    assert pickle.loads(pickle.dumps(plan)).verify().reason is None
    return plan


def runs_of(plan):
    return sorted(map(tuple, plan.table.to_numpy().tolist()))


@pytest.mark.parametrize("method", ["tabu", "coordinate"])
@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize("criterion", "DAI")
def test_against_brute_force(criterion, blocks, method):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        plan, judge, best = small_plan(rng, criterion=criterion, count=blocks, method=method)
        assert (plan.status, plan.verify().reason) == (Status.SOLVED, None)
        assert plan.value == pytest.approx(best, rel=1e-9)
        judge(plan)


def test_the_i_optimal_square():
    plan = solved(SQUARE, "quadratic", 12, criterion="I")
    assert runs_of(plan) == sorted([*itertools.product(THREE, THREE), *[(0, 0)] * 3])
    assert plan.value == pytest.approx(109 / 360) == evaluate_design(plan.table, "quadratic").i
    assert plan.prediction_variance().mean() == pytest.approx(plan.value, rel=1e-3)
    assert (plan.method, plan.efficiency) == ("coordinate", None)
    assert "nothing is proved about the best plan" in plan.verify().note


@pytest.mark.parametrize(("criterion", "value"), [("D", (4 / 27) ** (1 / 3)), ("A", 2), ("I", 1)])
def test_the_bound_is_sharp_where_the_best_shares_are_whole(criterion, value):
    """A parabola's are 1/3 each for D and for I on three levels, and 1/4, 1/2, 1/4 for A."""
    runs = 4 if criterion == "A" else 3
    plan = solved({"x": THREE}, "quadratic", runs, criterion=criterion)
    assert plan.efficiency == pytest.approx(1)
    assert plan.value == pytest.approx(value)


def test_ranges_are_searched_between_their_levels():
    """Box and Draper's six runs have settings at 0.1315 and 0.3944 from the centre."""
    sizes = np.sort(np.abs(solved(SQUARE, "quadratic", 6).table.to_numpy()), axis=None)
    np.testing.assert_allclose(sizes, [0.1315] * 2 + [0.3944] * 2 + [1] * 8, atol=0.01)


def test_many_factors_need_no_list():
    plan = solved({f"x{k}": [-1, 1] for k in range(20)}, "linear", 24)
    rows = np.column_stack([np.ones(24), plan.table])
    assert np.linalg.det(rows.T @ rows / 24) ** (1 / 21) == pytest.approx(plan.value)
    assert plan.value > 0.96


def test_blocks_have_their_sizes_and_a_random_order():
    cube = dict.fromkeys("abc", THREE)
    plans = [solved(cube, "quadratic", 18, blocks=[6, 6, 6], rng=seed) for seed in (0, 1)]
    for plan in plans:
        assert plan.table["block"].tolist() == [1] * 6 + [2] * 6 + [3] * 6
        assert [term for term in plan.terms if "block" in term] == ["block=2", "block=3"]
        assert not plan.table.equals(plan.table.sort_values(["block", *"abc"], ignore_index=True))
        assert evaluate_design(plan.table, "quadratic").d == pytest.approx(plan.value)


def test_a_balanced_incomplete_block_design():
    table = solved({"seed": list("abcdefg")}, "linear", 21, blocks=[3] * 7).table
    incidence = pd.crosstab(table["seed"], table["block"]).to_numpy()
    assert np.array_equal(incidence @ incidence.T, 2 * np.eye(7) + 1)


def test_existing_runs_keep_their_blocks():
    first = solved(COATING, "quadratic", 16, blocks=[8, 8]).table.assign(gloss=1.0)
    more = solved(COATING, "quadratic", 6, blocks=[3, 3], existing=first, criterion="A")
    assert more.table["block"].tolist() == [3, 3, 3, 4, 4, 4]
    both = pd.concat([first, more.table])
    assert evaluate_design(both, "quadratic", COATING).a == pytest.approx(more.value)
    assert set(solved(COATING, "quadratic", 3, existing=first).table["block"]) == {3}
    plain = first.drop(columns="block")
    assert "block" not in solved(COATING, "quadratic", 3, existing=plain).table
    assert solved(COATING, "quadratic", 3, existing=plain, blocks=[3]).terms[-1] == "block=1"


def test_the_table_and_the_constraint_are_in_natural_units():
    plan = solved(COATING, "quadratic", 14, where=lambda f: f.heat + 2 * f.minutes <= 225)
    table = plan.table
    assert (table.heat + 2 * table.minutes).max() == 225
    assert (table.heat.min(), table.heat.max(), table.minutes.dtype.kind) == (140, 180, "i")
    assert (set(table.minutes), set(table.hardener)) == ({10, 20, 30}, set(COATING["hardener"]))


def test_runs_slide_along_a_curved_boundary():
    """The best six runs on a disc are its centre and a regular pentagon."""
    angles = np.arange(5) * 2 * np.pi / 5
    best = evaluate_design(
        {"a": [*np.cos(angles), 0], "b": [*np.sin(angles), 0]}, "quadratic", SQUARE
    )
    plan = solved(SQUARE, "quadratic", 6, where=lambda f: f.a**2 + f.b**2 <= 1)
    assert 0.99 * best.d < plan.value <= best.d


def test_labels_are_coded_so_that_their_order_does_not_matter():
    table = pd.DataFrame({"g": list("uuuvvwww"), "x": [0, 1, 2, 0, 2, 0, 1, 1]})
    first, second = (evaluate_design(t, "interactions") for t in (table, table[::-1]))
    assert (first.d, first.a, first.i) == pytest.approx((second.d, second.a, second.i))
    assert solved(
        {"g": list("uvw"), "on": (True, False)}, "interactions", 6
    ).value == pytest.approx(1)


def test_two_levels_get_no_square():
    plan = solved({"a": [0, 1], "b": RANGE}, "quadratic", 6)
    assert plan.terms == ("intercept", "a", "b", "a:b", "b^2")
    assert "no square of a" in plan.notes[0]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_table_of_candidates_gives_its_own_rows(library):
    module = pytest.importorskip(library)
    columns = {"dose": [1.5, 2, 4] * 2, "site": list("uuuvvv")}
    table = module.table(columns) if library == "pyarrow" else module.DataFrame(columns)
    plan = solved(table, "linear", 4, blocks=[2, 2])
    assert (type(plan.table), sorted(plan.rows)) == (type(table), [0, 2, 3, 5])
    assert plan.to_dict()["table"]["dose"] == [columns["dose"][row] for row in plan.rows]


def test_without_replicates():
    plan = solved({"x": range(10)}, "linear", 4, replicates=False, criterion="A")
    assert sorted(plan.table.x) == [0, 1, 8, 9]


@pytest.mark.parametrize("criterion", "DAI")
@pytest.mark.parametrize("sizes", [[2, 3], [2, 2, 2], [1, 3, 3]])
def test_blocks_without_replicates_against_brute_force(sizes, criterion):
    runs, blocks = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
    orders = np.array(list(itertools.permutations(range(7), runs)))
    for seed in range(3):
        points = np.random.default_rng(seed).normal(size=(7, 2))
        coded = 2 * (points - points.min(axis=0)) / np.ptp(points, axis=0) - 1
        options = {"criterion": criterion, "blocks": sizes, "replicates": False}
        plan = solved(pd.DataFrame(points), "linear", runs, **options)
        rows = regressors(coded[np.vstack([plan.rows, orders])], blocks, len(sizes), "linear")
        own, *others = losses(rows, criterion, regressors(coded, None, len(sizes), "linear"))
        assert (len(set(plan.rows)), own) == (runs, pytest.approx(min(others)))


def test_a_factorial_is_split_into_blocks_that_confound_nothing():
    factors = {key: [-1, 1] for key in "abcd"}
    plan = solved(factors, "interactions", 16, blocks=[8, 8], replicates=False)
    assert (plan.value, len(plan.table[list("abcd")].drop_duplicates())) == (pytest.approx(1), 16)


def test_no_two_blocks_may_share_a_candidate():
    arguments, options = ({"x": range(400)}, "linear", 4), {"blocks": [2, 2], "replicates": False}
    plan = solved(*arguments, **options)
    assert sorted(plan.table.x) == [0, 1, 398, 399]
    shared = dataclasses.replace(plan, table=plan.table.assign(x=[0, 399, 0, 399]))
    assert "repeated" in shared.verify().reason
    early = optimal_design(*arguments, max_iter=0, **options)
    assert (early.status, early.verify().ok) == (Status.LIMIT_REACHED, True)
    assert "improves" in dataclasses.replace(early, status=Status.SOLVED).verify().reason


def test_a_mask_is_matched_by_its_labels_and_the_table_is_left_alone():
    def allowed(frame):
        frame["total"] = frame.a + frame.b
        return frame.sort_values("b").a < 1

    grid = pd.DataFrame(itertools.product(THREE, THREE), columns=["a", "b"])
    for factors in (grid, {"a": THREE, "b": THREE}):
        table = solved(factors, "linear", 4, where=allowed).table
        assert (list(table), set(table.a)) == (["a", "b"], {-1, 0})


def test_the_mean_over_an_inverted_simplex():
    """At the vertices of any simplex with q of them, the mean variance is 2 / (q + 1)."""
    factors = dict.fromkeys("abcdefghij", (0, 0.11))
    plan = solved(factors, "linear", 10, mixture=list(factors), criterion="I")
    assert plan.value == pytest.approx(2 / 11, rel=1e-2)


def test_a_mixture_with_a_listed_component_has_a_mean():
    """Each share of a leaves b and c a segment, which counts by its length."""
    factors = {"a": [0, 0.8], "b": (0, 0.6), "c": (0, 0.6)}
    found = evaluate_design(
        dict(zip("abc", np.eye(3), strict=True)), "linear", factors, mixture=[*"abc"]
    )
    assert found.i == pytest.approx((0.5 + 0.66) / 2 + 2 * 0.2**2 / 12, rel=1e-2)


def test_two_blends_get_no_product():
    plan = solved({"a": [0, 1], "b": [0, 1]}, "quadratic", 2, mixture=["a", "b"])
    assert plan.terms == ("a", "b")


def test_a_small_corner_of_a_mixture():
    plan = solved(SIMPLEX, "linear", 3, mixture=list("abc"), where=lambda f: f.a >= 0.9)
    assert runs_of(plan) == [(0.9, 0, 0.1), (0.9, 0.1, 0), (1, 0, 0)]


def test_coordinate_exchange_tries_every_level_of_a_long_list():
    plan = solved({"x": range(-31, 32)}, "quadratic", 3, method="coordinate")
    assert sorted(plan.table.x) == [-31, 0, 31]


def test_the_variance_over_a_large_region_is_given_at_a_sample():
    found = evaluate_design({"x": [0, 39_999]}, "linear", {"x": range(40_000)})
    variances = found.prediction_variance()
    assert (len(variances), variances.mean()) == (2**15, pytest.approx(found.i, rel=1e-2))


def test_a_fixed_component_gets_no_term():
    plan = solved(SIMPLEX | {"c": [0.1]}, "quadratic", 3, mixture=list("abc"))
    assert (plan.terms, sorted(plan.table.a)) == (("a", "b", "a:b"), [0, 0.45, 0.9])


def test_what_may_be_a_mistake_gets_a_note():
    table = {"Block": [1, 1, 2, 2], "a": [-1, 1, -1, 1], "b": [140, 180, 180, 140]}
    ignored, beyond = evaluate_design(table, "linear", SQUARE).notes
    assert ("Block of table is ignored" in ignored, beyond.endswith("for b")) == (True, True)
    assert "Block of existing is ignored" in solved(SQUARE, "linear", 2, existing=table).notes[0]


@pytest.mark.parametrize("factors", [SIMPLEX, dict.fromkeys("abc", np.linspace(0, 1, 11))])
def test_a_mixture_gets_the_simplex_lattice(factors):
    plan = solved(factors, "quadratic", 6, mixture=list("abc"))
    lattice = {*itertools.permutations((1, 0, 0)), *itertools.permutations((0.5, 0.5, 0))}
    assert (set(runs_of(plan)), plan.terms) == (lattice, ("a", "b", "c", "a:b", "a:c", "b:c"))


def test_the_mean_over_a_simplex():
    """At the vertices the variance is the sum of the squared shares, whose mean is 1/2."""
    plan = solved(SIMPLEX, "linear", 3, mixture=list("abc"), criterion="I")
    assert plan.value == pytest.approx(0.5, rel=1e-3)


def test_a_bounded_mixture_in_percent_with_a_process_factor():
    factors = {"a": (10, 80), "b": (10, 80), "c": (0, 50), "heat": (140, 180)}
    plan = solved(factors, "interactions", 10, mixture=list("abc"))
    np.testing.assert_allclose(plan.table[list("abc")].sum(axis=1), 100)
    assert (len(plan.terms), plan.table.c.max(), plan.table.a.min()) == (9, 50, 10)


@pytest.mark.parametrize("mixture", [None, list("ABCD")])
def test_a_rounded_mixture(mixture):
    """The extreme vertices of McLean and Anderson's flare, and their blends to two decimals."""
    corners = [
        (a, *pair, d)
        for a in (0.4, 0.6)
        for d in (0.03, 0.08)
        for pair in itertools.permutations((0.1, 0.9 - a - d))
    ]
    blends = [
        np.mean(some, axis=0) for k in (1, 2, 4) for some in itertools.combinations(corners, k)
    ]
    table = pd.DataFrame(np.unique(np.round(blends, 2), axis=0), columns=list("ABCD"))
    assert np.ptp(table.sum(axis=1)) == pytest.approx(0.02)
    plan = solved(table, "quadratic", 15, mixture=mixture)
    assert (len(plan.terms), "intercept" in plan.terms) == (10, False)
    assert any("mixture" in note for note in plan.notes) == (mixture is None)


def test_a_constant_sum_that_existing_runs_break_is_no_mixture():
    candidates = pd.DataFrame({"a": [0, 1], "b": [1, 0]})
    plan = solved(candidates, "interactions", 2, existing={"a": [0, 1], "b": [0, 1]})
    assert (plan.terms, plan.notes) == (("intercept", "a", "b", "a:b"), ())


def test_a_frame_of_factors_is_pointed_to_optimal_design():
    frame = pd.DataFrame(itertools.product([1, 2, 3], repeat=2), columns=["a", "b"])
    plan = d_optimal_runs(frame, 4)
    assert "no intercept" in plan.message
    assert "optimal_design" in plan.message
    assert np.array_equal(plan.rows, d_optimal_runs(frame.to_numpy(), 4).rows)
    for other in (frame.assign(one=1), pd.get_dummies(frame, columns=["a"], dtype=int)):
        assert "intercept" not in d_optimal_runs(other, 4).message


def test_a_singular_plan_is_evaluated_as_such():
    found = evaluate_design({"a": [0, 1, 0, 1], "b": [0, 1, 0, 1]}, "linear")
    assert (found.d, found.a, found.i) == (0, math.inf, math.inf)
    assert "the term b" in found.notes[0]


def test_a_thin_region_has_a_plan_but_no_mean():
    factors, options = dict.fromkeys("abc", (0, 1)), {"where": lambda f: f.a == f.b}
    pytest.importorskip("formulaic")
    plan = solved(factors, "a + c", 4, **options)
    assert (plan.value, plan.table.a.equals(plan.table.b)) == (pytest.approx(1), True)
    assert math.isnan(evaluate_design(plan.table, "a + c", factors, **options).i)
    with pytest.raises(ValueError, match="too thin"):
        optimal_design(factors, "a + c", 4, criterion="I", **options)


@pytest.mark.parametrize("criterion", "DI")
def test_a_short_limit_with_blocks_bounds_against_all_candidates(criterion):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(110_000, 3)), columns=list("abc"))
    plan = optimal_design(table, "linear", 8, blocks=[4, 4], criterion=criterion, time_limit=0.01)
    assert ("a share of the candidates" in plan.message, plan.verify().reason) == (True, None)


@pytest.mark.parametrize("criterion", "DAI")
@pytest.mark.parametrize("factors", [SQUARE, dict.fromkeys("ab", THREE)], ids=["ranges", "levels"])
def test_a_tampered_table_is_refused(factors, criterion):
    options = {"criterion": criterion, "blocks": [5, 5], "where": lambda f: f.a + f.b < 2}
    plan = solved(factors, "quadratic", 10, **options)

    def reason(table, **more):
        return dataclasses.replace(plan, table=table, **more).verify().reason

    table, worse = (
        plan.table,
        optimal_design(factors, "quadratic", 10, max_iter=0, rng=1, **options),
    )
    assert reason(table.assign(gloss=1.0)) is None
    assert "number of runs" in reason(table[1:])
    assert "blocks" in reason(table.assign(block=[1] * 6 + [2] * 4))
    for corner in (1, -2):
        moved = table.copy()
        moved.loc[0, ["a", "b"]] = corner
        assert "outside the region" in reason(moved)
    assert "value" in reason(worse.table)
    assert (worse.status, worse.verify().ok) == (Status.LIMIT_REACHED, True)
    assert "improves" in dataclasses.replace(worse, status=Status.SOLVED).verify().reason
    assert "efficiency" in reason(table, efficiency=0.9999)
    assert "method" in reason(table, method="tabu" if factors is SQUARE else "coordinate")


@pytest.mark.parametrize("criterion", "AI")
def test_ties_are_settled_in_exact_arithmetic(criterion):
    options = {"criterion": criterion, "tol": 1e-30, "precision": "exact"}
    plan = solved({"x": THREE}, "quadratic", 5, **options)
    assert plan.verify().exchange_factor == 1


class TestFormulas:
    @pytest.fixture(autouse=True)
    def _formulaic(self):
        pytest.importorskip("formulaic")

    @pytest.mark.parametrize(
        ("formula", "named"),
        [
            ("y ~ .", "linear"),
            ("(heat + minutes + hardener)^2", "interactions"),
            ("~ .**2 + I(heat^2) + {minutes * minutes}", "quadratic"),
        ],
    )
    def test_they_agree_with_the_named_models(self, formula, named):
        table = solved(COATING, named, 14).table
        first, second = (evaluate_design(table, model, COATING) for model in (formula, named))
        assert (first.d, first.a, first.i) == pytest.approx((second.d, second.a, second.i))

    def test_a_cubic_has_its_inner_runs_at_the_roots_of_legendres_derivative(self):
        levels = sorted(solved({"x": RANGE}, "x + I(x**2) + I(x**3)", 4).table.x)
        np.testing.assert_allclose(levels, [-1, -(0.2**0.5), 0.2**0.5, 1], atol=2e-3)

    def test_functions_are_of_natural_units(self):
        plan = solved({"dose mg": (1, 100)}, "log(`dose mg`) + I(log(`dose mg`)**2)", 3)
        assert sorted(plan.table["dose mg"]) == pytest.approx([1, 10, 100], rel=0.01)

    def test_labels_span_what_they_do_in_formulaic(self):
        import formulaic

        grid = pd.DataFrame(itertools.product("uvw", [1, 2, 5], THREE), columns=["g", "m", "x"])
        for formula in ("g:C(m)", "0 + g + x", "g:x", "x + g:C(m):x"):
            rank = np.linalg.matrix_rank(formulaic.model_matrix(formula, grid))
            found = evaluate_design(grid, formula, grid)
            assert (len(found.terms), found.d > 0) == (rank, True)

    def test_a_function_of_a_table_of_candidates(self):
        plan = solved(pd.DataFrame({"x": [1, 3, 10, 30, 100]}), "log(x) + I(log(x)**2)", 3)
        assert sorted(plan.table.x) == [1, 10, 100]

    def test_a_mixture_takes_the_place_of_the_intercept(self):
        plan = solved(SIMPLEX, "a + b + c", 3, mixture=list("abc"))
        assert (plan.terms, "no intercept" in plan.notes[0]) == (("a", "b", "c"), True)

    def test_other_columns_are_carried_along(self):
        table = pd.read_csv(io.StringIO("who,age,note\nA,30,\nB,45,ill\nC,70,\n"))
        plan = solved(table, "age", 2)
        assert sorted(plan.table.who) == ["A", "C"]
        forged = dataclasses.replace(plan, table=plan.table.assign(who="B"))
        assert "column who" in forged.verify().reason

    def test_a_note_tells_when_coding_changes_the_model(self):
        assert "zero of dose" in solved({"dose": (1, 9)}, "0 + dose", 2).notes[0]
        assert list(solved({"dose": (1, 9)}, "0 + I(1 * dose)", 2).table.dose) == [9, 9]
        assert solved(COATING, "heat * minutes + I(heat**2) + hardener", 8).notes == ()
        assert solved(SQUARE, "a:b", 2).notes == ()

    @pytest.mark.parametrize(
        ("formula", "message"),
        [
            ("a + a^2", r"I\(a\*\*2\)"),
            ("a + (", "no formula"),
            ("a + z", "model names z"),
            ("log(a)", "not finite at a="),
            ("magic(a)", "cannot be evaluated"),
            ("C(a)", "is a range"),
            ("1", "no factor"),
        ],
    )
    def test_a_bad_one_is_named(self, formula, message):
        with pytest.raises(ValueError, match=message):
            optimal_design(SQUARE, formula, 6)


def test_only_a_formula_needs_formulaic(monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    assert solved(SQUARE, "interactions", 4).value == pytest.approx(1)
    with pytest.raises(ImportError, match="the package formulaic"):
        optimal_design(SQUARE, "a + b", 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"runs": 5}, "fewer than the 6 parameters"),
        ({"runs": 6, "blocks": [3, 3]}, "fewer than the 7 parameters"),
        ({"blocks": [4, 4]}, "sum to 8, but runs is 9"),
        ({"blocks": 3}, "each block's size"),
        ({"criterion": "G"}, "criterion must be"),
        ({"where": lambda f: f.a > 1}, "region seems empty"),
        ({"where": lambda f: f.a > 1, "factors": {"a": THREE}}, "region is empty"),
        ({"where": lambda f: f.a == 1}, "the term a is zero or a combination"),
        ({"where": lambda f: f.a}, "True or False for each"),
        ({"where": lambda f: f.a < 0 and f.b < 0}, "where gets whole columns"),
        ({"where": "a < 1"}, "where must be a function"),
        ({"factors": {"a": [0, 1], "b": [0, 1]}}, "a.2 cannot be estimated"),
        ({"factors": {"a": (2, 1)}}, "low end must be below"),
        ({"factors": {"a": [1, None, 3]}}, "missing value"),
        ({"factors": {"a": RANGE, "b": [1]}}, "b does not vary"),
        ({"factors": {"a": 3}}, "list of levels or a"),
        ({"factors": {"a": [[1], [2]]}}, "not collections"),
        ({"factors": {}}, "factors is empty"),
        ({"factors": np.eye(3)}, "d_optimal_runs takes a matrix"),
        ({"factors": {"block": THREE}, "blocks": [9]}, "adds the column block"),
        ({"factors": SIMPLEX, "mixture": ["a", "z"]}, "mixture names z"),
        ({"factors": dict.fromkeys("ab", (0, 0.3)), "mixture": ["a", "b"]}, "must sum to 1"),
        ({"factors": dict.fromkeys("ab", (0, 250)), "mixture": ["a", "b"]}, "total is not known"),
        ({"factors": {"a": (0, 1), "b": [0.5]}, "mixture": ["a", "b"]}, "two of a, b must vary"),
        ({"existing": {"a": [0]}}, "existing has no column 'b'"),
        ({"factors": {"g": ["u", "v"]}, "existing": {"g": ["w"]}}, "the label 'w'"),
        ({"replicates": False}, "a factor is a range"),
        ({"method": "tabu"}, "a factor is a range"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optimal_design(**{"factors": SQUARE, "model": "quadratic", "runs": 9} | change)


def test_the_picture_of_prediction_variance():
    figure = pytest.importorskip("matplotlib.figure")
    from hullcert import plot

    line = evaluate_design({"x": [-1, 1]}, "linear")
    axes = plot.prediction_variance({"ends": line}, ax=figure.Figure().add_subplot())
    shares, variances = axes.lines[0].get_data()
    np.testing.assert_allclose(variances, (1 + shares**2) / 2, atol=1e-3)
    with pytest.raises(ValueError, match="cannot estimate"):
        plot.prediction_variance(evaluate_design({"x": [0, 0]}, "linear", {"x": RANGE}))
