import datetime as dt
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hullcert
from hullcert.io.tables.whole import read_whole


def test_every_row_and_column_is_used(command):
    status, out, err = command(
        "imitate policies.csv --samples 4000 --output d.csv --save f.json --seed 1"
    )
    table, draws = pd.read_csv("policies.csv"), pd.read_csv("d.csv")
    assert status == 0
    assert "12, from 1,200 rows" in out
    assert "total = premium + fee" in out
    assert "policy is an identifier" in err
    assert draws.dtypes.equals(table.dtypes)
    assert draws.isna().mean().to_numpy() == pytest.approx(table.isna().mean().to_numpy(), abs=0.03)
    assert command("sample f.json --samples 4000 --seed 1").out == Path("d.csv").read_text()
    same = hullcert.JointDistribution.load("f.json").sample_frame(4000, rng=1)
    pd.testing.assert_frame_equal(same, draws, check_dtype=False)
    assert hullcert.imitate("policies.csv", rng=1).sample_frame(4000, rng=1).equals(same)


def test_options(command):
    status, out, _ = command(
        "imitate policies.csv --columns 1,...,4 --ids age --json --plot-draws d.png"
    )
    found = json.loads(out)
    assert (status, found["verified"], found["tables"]) == (0, True, [["income", "tenure"]])
    assert "age is an identifier, as ids names it" in found["notes"][1]
    assert Path("d.png").stat().st_size > 10_000
    assert "identifier" not in command("imitate policies.csv --columns 1,2 --ids", "").err
    assert (
        "--ids: there is no column 'Age'; did you mean 'age'?"
        in command("imitate policies.csv --ids Age").err
    )
    assert command("imitate policies.csv --samples 9 --output d.npy --matched").status == 0
    assert np.load("d.npy").shape == (9, 12)


def test_an_unfinished_fit_writes_nothing_unless_asked(command):
    line = "imitate policies.csv --time-limit 0 --samples 5 --output d.csv"
    assert (command(line).status, Path("d.csv").exists()) == (1, False)
    assert (command(line, "--closest").status, Path("d.csv").exists()) == (1, True)


def test_text_stays_text(command):
    labels = [
        "=1+1",
        "+44 20",
        "-x",
        "@a",
        "\t=b",
        "a;=c",
        'say "no", then',
        "two\nlines",
        "\N{SNOWMAN}",
    ]
    pd.DataFrame({"=name": labels * 9, "n": -np.arange(81) % 5 - 9}).to_csv(
        "t.csv", index=False, quoting=2
    )
    assert command("imitate t.csv --samples 500 --output d.csv").status == 0
    draws = pd.read_csv("d.csv")
    assert list(draws) == ["'=name", "n"]
    assert not draws["'=name"].str.match(r"\s*[-=+@]").any()
    assert (draws.n < 0).all()
    assert ',"a;=c"' in "," + Path("d.csv").read_text("utf-8-sig").replace("\n", ",")
    assert set(read_whole("d.csv")[0].columns[0].labels) == {label.strip() for label in labels}


def test_a_single_column_keeps_its_gaps(command):
    out = command("imitate - --samples 200 --seed 0", stdin="x\n1\nNA\n2\nNA\n").out
    assert 0.3 < pd.read_csv(io.StringIO(out)).x.isna().mean() < 0.7


def as_frame(text, **options):
    table, notes = read_whole(io.StringIO(text), **options)
    columns = {}
    for name, own in zip(*table, strict=True):
        held = iter(
            own.entries.tolist() if own.labels is None else [own.labels[k] for k in own.entries]
        )
        columns[name] = [next(held) if present else None for present in own.present]
    return columns, notes


@pytest.mark.parametrize(
    ("cells", "right"),
    [
        ("01234 99999 NA", ["01234", "99999", None]),
        (
            "1700000000000000001 1700000000000000002 ?",
            [1700000000000000001, 1700000000000000002, None],
        ),
        ("None Some NA", ["None", "Some", None]),
        ("1 2 3+", ["1", "2", "3+"]),
        ("TRUE false -", [True, False, None]),
        ("2020-01-02 - 2020-01-03", ["2020-01-02", None, "2020-01-03"]),
        ("1.0 2.0 .", [1.0, 2.0, None]),
        ("12% 5% 100%", [0.12, 0.05, 1.0]),
        ("inf 1 -Inf", [np.inf, 1.0, -np.inf]),
    ],
)
def test_cells_are_read_as_they_are_meant(cells, right):
    text = "k,x\n" + "".join(
        f"{k},{cell}\n" for k, cell in zip((5, 9, 2), cells.split(), strict=True)
    )
    columns, notes = as_frame(text)
    assert repr(columns["x"]) == repr(right)
    assert bool(notes) == (None in right or "%" in cells)


def test_text_far_down_a_column_of_numbers_is_seen():
    columns, _ = as_frame("k,x\n" + "1,2.5\n" * 100_000 + "2,refused\n3,4\n")
    assert columns["x"][-3:] == ["2.5", "refused", "4"]


def test_local_forms_and_codes():
    columns, _ = as_frame("Title\nort;preis;n\nKöln;1,5;-99\nBonn;2;3\nUlm;;4\n", missing=[-99])
    assert columns == {"ort": ["Köln", "Bonn", "Ulm"], "preis": [1.5, 2, None], "n": [None, 3, 4]}
    assert as_frame("a,b\nx,y\nz,\nx,w\n")[0] == {"a": ["x", "z", "x"], "b": ["y", None, "w"]}


def test_rows_with_little_in_them():
    assert as_frame('x\n1\n""\n2\n')[0] == {"x": [1, None, 2]}
    assert "blank lines" in as_frame("x\n1\n\n2\n")[1][0]
    columns, _ = as_frame("a,b,n\nx,y,1\nz,y,2\nw,v,\nSource: a survey,,\n")
    assert columns["a"] == ["x", "z", "w"]
    columns, notes = as_frame("a,n\n(text),-\nx,1\nz,2\n")
    assert (columns, len(notes)) == ({"a": ["x", "z"], "n": [1, 2]}, 1)


def test_parquet_and_excel_keep_their_types(command):
    table = pd.DataFrame(
        {
            "when": pd.to_datetime(["2020-01-01", "2021-06-01", None] * 9).as_unit("us"),
            "zip": ["01234", "20000", "30000"] * 9,
            "x": [1.5, None, 2] * 9,
            "grade": pd.Categorical([*"bab"] * 9, [*"ba"], ordered=True),
        }
    )
    table.set_axis(np.arange(27) * 3).to_parquet("t.parquet")
    table.to_excel("t.xlsx", index=False)
    assert hullcert.imitate("t.parquet").sample_frame(9).dtypes.equals(table.dtypes)
    assert hullcert.imitate("t.xlsx").sample_frame(9).dtypes[:3].equals(table.dtypes[:3])
    assert "\n2021-06-01,20000," in command("imitate t.xlsx --samples 99 --seed 0").out


def test_an_old_workbook_keeps_its_dates(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for k, name in enumerate(["day", "n"]):
        sheet.write(0, k, name)
    for row in range(1, 5):
        sheet.write(row, 0, dt.date(2020, 1, row), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.write(row, 1, row % 2)
    book.save(tmp_path / "t.xls")
    assert set(hullcert.imitate(tmp_path / "t.xls").sample_frame(99, rng=0).day.dt.day) == {
        1,
        2,
        3,
        4,
    }


def test_calibrate_says_what_it_left_out_and_points_here(command):
    rows = "".join(f"{k % 7},{k % 5},{'' if k % 2 else k % 3},{k % 2}\n" for k in range(40))
    Path("t.csv").write_text("a,b,c,d\n" + rows)
    status, out, _ = command("calibrate t.csv --columns a,b,c")
    assert status == 0
    assert "20 of 40 rows (50%) were dropped" in out
    assert "hullcert imitate" in " ".join(out.split())
    assert "dropped" not in command("calibrate t.csv --columns a,b").out
    err = command("calibrate t.csv").err
    assert "d is 0 in every complete row (it varies only in the 20 rows dropped" in err
    assert "hullcert imitate" in err


def test_calibrate_names_every_column_at_fault():
    table = pd.DataFrame(
        {"ok": [1, 2, 4], "kind": [*"abc"], "same": 1, "gaps": [1, None, 2], "none": None}
    )
    with pytest.raises(ValueError, match="imitate") as caught:
        hullcert.calibrate(table)
    lines = str(caught.value).splitlines()[1:]
    assert [line.split()[2] for line in lines] == ["kind", "same", "gaps", "none"]
    assert ["drop" in line for line in lines] == [False, False, True, False]


def test_a_long_list_of_rules_is_cut(command):
    kinds = [k * k % 7 for k in range(60)]
    pd.DataFrame({f"c{j}": [f"x{j}{k}" for k in kinds] for j in range(13)}).to_csv(
        "t.csv", index=False
    )
    out = command("imitate t.csv").out
    assert ("rule 10 " in out, "rule 11 " in out, "which --json lists" in out) == (
        True,
        False,
        True,
    )


def test_labels_of_mixed_types_are_text_in_parquet(command):
    hullcert.imitate(pd.DataFrame({"size": [1, "large"] * 10})).distribution.save("fit.json")
    assert command("sample fit.json --samples 50 --seed 1 --output d.parquet").status == 0
    assert set(pd.read_parquet("d.parquet")["size"]) == {"1", "large"}
