"""hullcert design"""

import csv
import io
import itertools
import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hullcert import d_optimal_runs, evaluate_design, optimal_design

QUADRATIC = "design candidates.csv --runs 16 --model quadratic"
LINE = "x\n" + "".join(f"{level / 10}\n" for level in range(-10, 11))
SHARES = [(a, b, 6 - a - b) for a in range(7) for b in range(7 - a)]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def grid(header, *levels):
    return table(header, itertools.product(*levels))


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff")), delimiter=delimiter))


def coating_model(rows):
    """In natural units, and with another baseline than the command's."""
    heat, time = np.array([row[:2] for row in rows], float).T
    labels = np.array([[row[2] == name for row in rows] for name in ("amine", "thiol")])
    numeric = [heat**0, heat, time, heat * time, heat**2, time**2]
    return np.array([*numeric, *labels, *(heat * labels), *(time * labels)]).T


def test_the_plan_is_the_librarys_in_rows_of_the_table(command):
    status, out, err = command(f"{QUADRATIC} --output plan.csv --json")
    answer, (header, *plan) = json.loads(out), cells(Path("plan.csv").read_text())
    candidates = cells(Path("candidates.csv").read_text())
    assert (status, err, answer["verified"], len(answer["terms"])) == (0, "", True, 12)
    assert [header, *plan] == [candidates[line - 1] for line in [1, *answer["plan_lines"]]]
    assert sorted(answer["plan_lines"]) == [row + 2 for row in answer["rows"]]
    model = coating_model(plan)
    assert answer["log_det"] == pytest.approx(np.linalg.slogdet(model.T @ model)[1])
    assert answer["log_det"] == pytest.approx(
        d_optimal_runs(coating_model(candidates[1:]), 16).log_det
    )


def test_the_worked_experiment_is_as_the_manual_shows_it(command):
    page = (Path(__file__).resolve().parents[2] / "docs" / "designs.md").read_text("utf-8")
    first, second = (command(line) for line in re.findall(r"^hullcert (.+)", page, re.MULTILINE))
    assert (first.status, second.status) == (0, 0)
    facts = re.findall(r"^(?:candidates|model|log det|efficiency|plan) .*", first.out, re.MULTILINE)
    assert [fact in page for fact in facts] == [True] * 5


def test_the_seed_fixes_the_order(command):
    orders = [
        command(f"design - --runs 40 {seed}", stdin=LINE).out
        for seed in ("--seed 1", "--seed 1", "--seed 2", "", "")
    ]
    assert orders[0] == orders[1]
    assert len(set(orders)) == 4
    assert all(Counter(order.split()) == {"x": 1, "-1.0": 20, "1.0": 20} for order in orders)


def test_the_summary_keeps_out_of_the_plan(command):
    piped = command("design - --runs 4", stdin=LINE)
    assert len(piped.out.splitlines()) == 5
    assert "2 degrees of freedom" in piped.err
    saved = command("design - --runs 4 --output plan.tsv", stdin=grid("a,b", (1, 2), ("u", "v")))
    assert (saved.status, saved.err, "written to plan.tsv" in saved.out) == (0, "", True)
    assert sorted(Path("plan.tsv").read_text().splitlines()) == [
        "1\tu",
        "1\tv",
        "2\tu",
        "2\tv",
        "a\tb",
    ]


def test_without_replicates(command):
    chosen = command("design - --runs 4 --no-replicates", stdin=LINE).out.split()[1:]
    assert sorted(map(float, chosen)) == [-1, -0.9, 0.9, 1]


def test_existing_runs_are_matched_by_name_and_label(command):
    Path("done.csv").write_text("yield,site,dose\n7.5,west,1\n,west,2\n3.1,east,2\n")
    candidates = grid("dose,site", (1, 2), ("east", "west"))
    status, out, _ = command(
        "design - --runs 1 --model interactions --existing done.csv", stdin=candidates
    )
    assert (status, out) == (0, "dose,site\n1,east\n")


def test_a_plan_can_be_extended(command):
    Path("signs.csv").write_text(grid("a,b,c", *["+-"] * 3))
    assert command("design signs.csv --runs 4 --output first.csv").status == 0
    second = command("design signs.csv --runs 4 --existing first.csv --model interactions").out
    both = cells(Path("first.csv").read_text())[1:] + cells(second)[1:]
    assert sorted(both) == sorted(map(list, itertools.product("+-", repeat=3)))


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("id,age\n1,30\n2,45\n3,070\n", "", "id,age\n1,30\n3,070"),
        (
            'who,age,note\n"Roe, J",30,\nX,45,ill\n=Y,70,-2\n',
            "--columns age",
            'who,age,note\n"Roe, J",30,\n\'=Y,70,-2',
        ),
        (
            "Trial 7\n\nx;ort\n0,5;Köln\n1,5;Ulm\n2,5;Bern\n",
            "--columns x",
            "\ufeffx;ort\n0,5;Köln\n2,5;Bern",
        ),
        ('"x" "y"\n"1" 5 1\n"2" 6 2\n"3" 9 1\n', "--columns x", ",x,y\n1,5,1\n3,9,1"),
        ("# x\n5\n6\n9\n", "", "x\n5\n9"),
        ("x,\n5,\n6,\n9,\n", "", "x\n5\n9"),
        ("5.5\n6.5\n9.5\n", "", "5.5\n9.5"),
        ("on\nTRUE\nFALSE\n", "", "on\nTRUE\nFALSE"),
    ],
    ids=[
        "id",
        "other columns",
        "semicolons",
        "row names",
        "comment",
        "trailing",
        "bare",
        "logical",
    ],
)
def test_rows_are_copied_whole_and_as_spelled(command, text, flags, expected):
    status, out, _ = command(f"design - --runs 2 {flags}", stdin=text)
    assert (status, sorted(out.splitlines())) == (0, sorted(expected.splitlines()))


@pytest.mark.parametrize(
    ("flags", "delimiter", "encoding"),
    [
        ("--encoding cp1251", ",", "cp1251"),
        ("--delimiter tab", "\t", "utf-8"),
        ("--delimiter : --encoding utf-16 --decimal ,", ":", "utf-16"),
    ],
)
@pytest.mark.parametrize("plan", ["plan.csv", "plan.tsv", "grid.txt"])
def test_existing_runs_are_a_plan_or_like_the_candidates(command, flags, delimiter, encoding, plan):
    text = grid("доза,печь", (1, 2), ("да", "нет")).replace(",", delimiter)
    Path("grid.txt").write_text(text, encoding)
    line = f"design grid.txt --runs 4 {flags}"
    assert plan == "grid.txt" or command(f"{line} --output {plan}").status == 0
    status, _, err = command(f"{line} --existing {plan}")
    assert (status, "after 4 existing" in err) == (0, True)


def test_a_plan_from_parquet_parts(command):
    Path("grid").mkdir()
    for k, hot in enumerate([True, False]):
        frame = pd.DataFrame({"tag": ["# 1", "# 2"], "hot": hot, "x": [0.5, 2.0 + k]})
        frame.to_parquet(f"grid/{k}.parquet")
    assert command("design grid --runs 4 --output plan.csv").status == 0
    rows = ["# 1,false,0.5", "# 1,true,0.5", "# 2,false,3", "# 2,true,2", "tag,hot,x"]
    assert sorted(Path("plan.csv").read_text().splitlines()) == rows
    assert "after 4 existing" in command("design grid --runs 1 --existing plan.csv").err


def test_sheets_of_one_workbook(command):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("trial.xlsx") as book:
        pd.DataFrame({"dose": [1.5, 2, 4]}).to_excel(book, sheet_name="possible", index=False)
        pd.DataFrame({"dose": [4, 4]}).to_excel(book, sheet_name="done", index=False)
    line = "design trial.xlsx --runs 2 --sheet possible --existing trial.xlsx"
    assert "name one with --existing-sheet" in command(line).err
    assert command(f"{line} --existing-sheet done").out.split() == ["dose", "1.5", "1.5"]


def test_numbered_rows_of_a_grid_are_no_factor(command):
    rows = zip(range(1, 7), (3, 1, 6, 2, 5, 4), (1, 2, 3) * 2, "uuuvvv", strict=True)
    text = table("StdOrder,RunOrder,a,b", rows)
    status, out, err = command("design - --runs 4", stdin=text)
    assert (status, "numbered by StdOrder, RunOrder" in err) == (0, True)
    assert sorted(out.split()) == ["1,3,1,u", "3,6,3,u", "4,2,1,v", "6,4,3,v", text.split()[0]]
    named = command("design - --runs 4 --columns RunOrder,b --json", stdin=text)
    assert json.loads(named.out)["terms"] == ["intercept", "RunOrder", "b=v"]


def test_numbers_as_labels(command):
    text = grid("machine,x", (1, 2, 3), (-1, 0, 1))
    plan = command("design - --runs 6 --categorical machine", stdin=text).out
    assert sorted(plan.split()) == sorted(grid("machine,x", (1, 2, 3), (-1, 1)).split())


def test_existing_runs_may_be_in_a_block_of_their_own(command):
    Path("done.csv").write_text("day,x\n1,-1\n1,1\n")
    line = "design - --runs 2 --categorical day --existing done.csv --json"
    answer = json.loads(command(line, stdin=grid("day,x", [2], (-1, 1))).out)
    assert (answer["terms"], answer["rows"]) == (["intercept", "day=2", "x"], [0, 1])


def test_an_array_of_candidates(command):
    np.save("levels.npy", [[1.0], [2.5], [4.0]])
    assert sorted(command("design levels.npy --runs 2").out.split()) == ["1", "4", "V1"]


def test_a_factor_of_two_levels_gets_no_square(command):
    text = grid("a,b", (1, 2, 3), (0, 1))
    answer = json.loads(command("design - --runs 6 --model quadratic --json", stdin=text).out)
    assert answer["terms"] == ["intercept", "a", "b", "a:b", "a^2"]
    assert "no square of b" in answer["notes"][0]


def test_a_factor_far_from_zero(command):
    text = grid("stamp", range(1_700_000_000, 1_700_000_011))
    chosen = command("design - --runs 3 --model quadratic", stdin=text).out.split()[1:]
    assert sorted(int(stamp) % 100 for stamp in chosen) == [0, 5, 10]


@pytest.mark.parametrize("model", ["interactions", "quadratic"])
@pytest.mark.parametrize("digits", [2, 17])
def test_a_mixture_gets_scheffes_model(command, model, digits):
    text = table("a,b,c", np.round(np.array(SHARES) / 6, digits))
    status, out, err = command(f"design - --runs 6 --model {model}", stdin=text)
    assert (status, "a, b, c have a constant sum" in err) == (0, True)
    lattice = {*itertools.permutations((1, 0, 0)), *itertools.permutations((0.5, 0.5, 0))}
    assert {tuple(map(float, row)) for row in cells(out)[1:]} == lattice


@pytest.mark.parametrize("rows", [SHARES, np.round(np.array(SHARES) / 6, 2)])
def test_a_mixture_that_is_found_is_reported_without_its_last_column(command, rows):
    line, text = "design - --runs 8 --model quadratic --json", table("a,b,c", rows)
    answer = json.loads(command(line, stdin=text).out)
    assert answer["terms"] == ["intercept", "a", "b", "a:b", "a^2", "b^2"]
    a, b, _ = np.array(rows)[answer["rows"]].T
    model = np.array([a**0, a, b, a * b, a**2, b**2])
    assert answer["log_det"] == pytest.approx(np.linalg.slogdet(model @ model.T)[1])


def test_an_empty_list_asks_for_no_mixture(command):
    text = table("a,b,c", np.round(np.array(SHARES) / 6, 2))
    answer = json.loads(command("design - --runs 4 --mixture= --json", stdin=text).out)
    assert answer["terms"] == ["intercept", "a", "b", "c"]


@pytest.mark.parametrize("step", [1, 7])
def test_factors_with_a_nearly_constant_sum_are_no_mixture(command, step):
    rows = [(1000 + a, 1000 - a + b) for a in range(0, 5 * step, step) for b in range(3)]
    text = table("a,b", rows)
    answer = json.loads(command("design - --runs 4 --json", stdin=text).out)
    assert answer["terms"] == ["intercept", "a", "b"]


@pytest.mark.parametrize("criterion", "DAI")
def test_the_command_is_optimal_design(command, criterion):
    line = f"design candidates.csv --runs 18 --model quadratic --criterion {criterion} --seed 3"
    answer = json.loads(command(f"{line} --blocks 6,6,6 --output plan.csv --json").out)
    plan, candidates = pd.read_csv("plan.csv"), pd.read_csv("candidates.csv")
    assert plan["block"].tolist() == [1] * 6 + [2] * 6 + [3] * 6
    assert plan.to_dict("list") == answer["table"]
    found = evaluate_design(plan, "quadratic", candidates)
    assert getattr(found, criterion.lower()) == pytest.approx(answer["value"])
    own = optimal_design(candidates, "quadratic", 18, criterion=criterion, blocks=[6] * 3, rng=3)
    assert own.value == pytest.approx(answer["value"], rel=1e-2)


def test_new_blocks_follow_those_of_an_existing_plan(command):
    assert command(f"{QUADRATIC} --blocks 8,8 --output plan.csv").status == 0
    more = command("design candidates.csv --runs 4 --blocks 2,2 --existing plan.csv")
    assert [row[0] for row in cells(more.out)] == ["block", "3", "3", "4", "4"]
    Path("done.csv").write_text("x\n-1\n1\n")
    more = command("design - --runs 2 --blocks 2 --existing done.csv", stdin=LINE)
    assert sorted(more.out.split()) == ["1,-1.0", "1,1.0", "block,x"]


def test_a_formula_and_a_named_mixture(command):
    pytest.importorskip("formulaic")
    chosen = command("design - --runs 3 --model x+I(x^2)", stdin=LINE).out.split()[1:]
    assert sorted(map(float, chosen)) == [-1, 0, 1]
    line = "design - --runs 6 --model quadratic --mixture a,b,c --json"
    answer = json.loads(command(line, stdin=table("a,b,c", SHARES)).out)
    assert (answer["terms"], answer["notes"]) == (["a", "b", "c", "a:b", "a:c", "b:c"], [])


def test_huge_units_are_coded(command):
    line = "design - --runs 3 --model quadratic --json"
    answer = json.loads(command(line, stdin="a\n1e200\n2e200\n3e200\n").out)
    assert answer["log_det"] == pytest.approx(math.log(4) + 1200 * math.log(10))


def test_a_time_limit_leaves_a_plan(command):
    rows = np.random.default_rng(0).normal(size=(200, 4))
    line = "design - --runs 15 --model quadratic --time-limit 0 --output plan.csv --json"
    status, out, _ = command(line, stdin=table("a,b,c,d", rows))
    assert (status, json.loads(out)["status"]) == (1, "limit_reached")
    assert math.isfinite(json.loads(out)["log_det"])
    assert len(Path("plan.csv").read_text().splitlines()) == 16


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        ("", LINE, "required: --runs"),
        ("--runs 0", LINE, "--runs must be at least 1"),
        ("--runs 2 --model quadratic", LINE, "fewer than the 3 parameters"),
        ("--runs 22 --no-replicates", LINE, "more than the 21 candidates"),
        ("--runs 9 --model quadratic", grid("a,b", (0, 1), (0, 1)), "a^2 cannot be estimated"),
        ("--runs 9", grid("a,b", (1, 2, 3), ["on"]), "column b does not vary"),
        ("--runs 9", "who,age\nA,30\nB,40\nC,45\n", "column who has another label in every row"),
        ("--runs 9", table("c,f", [(c, 1.8 * c + 32) for c in (10.1, 20.3, 5, 7)]), "the term f "),
        ("--runs 9 --model interactions", "a,b\n" + "u,x\nu,y\nv,x\n" * 2, "term a=v:b=y "),
        ("--runs 9 --model interactions", "a,b\n1,1\n1,2\n2,1\n", "has 4 terms"),
        ("--runs 9 --blocks 4,4", LINE, "the sizes in --blocks sum to 8"),
        ("--runs 22 --blocks 11,11 --no-replicates", LINE, "more than the 21 candidates"),
        ("--runs 4 --blocks 2,2 --columns x", "block,x\n1,1\n1,5\n", "adds the column block"),
        ("--runs 9 --mixture a,b", grid("a,b", (1, 2), (1, 2)), "a, b are no mixture"),
        ("--runs 9 --model cubic", LINE, "model names cubic, but the factors are x"),
        ("--runs 9", "a,b\n1,u\n2,\n3,v\n", "line 3, column b has no value"),
        ("--runs 9 --existing done.csv", grid("a,b", (1, 2), "uv"), "'w' (line 2, column b)"),
        ("--runs 9 --existing done.csv", LINE, "done.csv: there is no column 'x'"),
        ("--runs 9 --existing done.csv --output done.csv", LINE, "would overwrite an input"),
        ("--runs 9", "dose,site\n1,u\n2,v\n3,u\n4,v\n", "column dose may number the rows"),
        ("--runs 9", "a,b\n1,2\n2,4\n3,1\n4,3\n", "column a may number the rows"),
        ("--runs 9 --categorical y", LINE, "--categorical y: the factors are x"),
        ("--runs 9 --existing-sheet done", LINE, "needs --existing"),
        ("--runs 9 --existing -", LINE, "only one of"),
        ("--runs 9 --output plan.xlsx", LINE, ".csv or .tsv"),
        ("--runs 9 --output - --json", LINE, "cannot both"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(command, flags, text, message):
    Path("done.csv").write_text("a,b\n1,w\n2,u\n")
    status, out, err = command(f"design - --output plan.csv {flags}", stdin=text)
    assert (status, out, Path("plan.csv").exists()) == (2, "", False)
    assert message in err
