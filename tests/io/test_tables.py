"""read_table on files as people save them."""

import bz2
import gzip
import io
import lzma
import pickle

import numpy as np
import pandas as pd
import pytest

from hullcert.core import as_real_array, column_names
from hullcert.io import limits, read_table

NAMES = ("depth", "größe", "count")
VALUES = [[-1.5, 1200.25, 3], [2.25, 13400.5, 0], [4, 980, 1700]]
CLEAN = "depth,größe,count\n-1.5,1200.25,3\n2.25,13400.5,0\n4,980,1700\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, *args, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(content), *args, **options)


def each_line(pattern, text=CLEAN):
    return "".join(pattern.format(line) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed": CLEAN.replace("ö", "o\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "end of file mark": CLEAN + "\x1a",
    "no last newline": CLEAN.strip(),
    "blank lines": "\n \n" + CLEAN.replace("\n", "\n\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned tabs": CLEAN.replace(",", "\t").replace("4\t", "4\t\t"),
    "spaces": each_line("  {} ", CLEAN.replace(",", "   ")),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "declared": "sep=;\n" + EUROPEAN,
    "quoted": each_line('"{}"', CLEAN.replace(",", '","')),
    "trailing delimiter": each_line("{},"),
    "margin": each_line(",{}"),
    "markdown": each_line("| {} |", CLEAN.replace(",", " | ")).replace(
        "\n", "\n|---|---|--:|\n", 1
    ),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "narrow spaces": CLEAN.replace("13400", "13\u202f400"),
    "exponents": CLEAN.replace("980", "9.8D+02").replace("1700", "+1.7E3"),
    "currency": CLEAN.replace("980", "$980"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}
NOTED = {
    "was read as the header": "# " + CLEAN.replace(",", " "),
    "column depth has numbers with and without %": CLEAN.replace("2.25", "225%"),
    "has '$1200.25' and '£980'": CLEAN.replace("1200", "$1200").replace("980", "£980"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "line 1: 'Survey 2020'": "Survey, 2020\n\n" + CLEAN,
    "line 1: 'Survey'": "Survey,,\n,,\n" + CLEAN,
    "line 1: '# made": "# made on 3 May\n" + CLEAN,
    "line 2: '(m)": CLEAN.replace("\n", "\n(m),(kg),\n", 1),
    "of comment": CLEAN.replace("\n4", "\n# 9,9,9\n4"),
    "row of empty cells": CLEAN + ",,\n",
    "repeating the header": CLEAN.replace("\n4", "\ndepth,größe,count\n4"),
    "line 5: 'Source": CLEAN + "Source: a survey\n",
    "line 5: 'Total": "site," + CLEAN.replace("\n", "\nx,")[:-2] + "Total,4.75,15580.75,1703\n",
    "2 lines below the data": "site,"
    + CLEAN.replace("\n", "\nMax,")[:-4]
    + "Mean,1.6,5194,568\nSD,1,2,3\n",
    "line 2 may be a total": "site," + CLEAN.replace("\n", "\nx,")[:-2].replace("x", "Total", 1),
    "column of identifiers: the row names": pd.DataFrame(VALUES, columns=NAMES).to_csv(),
    "identifiers: the row names": 'depth größe count\n"9" -1.5 1200.25 3\n"2" 2.25 13400.5 0\n'
    '"3" 4 980 1700\n',
    "identifiers: subject_id": each_line("{},7").replace("count,7", "count,subject_id"),
    "text: note": each_line('{},"a, b\nc"').replace('"a, b\nc"', "note", 1),
    "no values: spare": each_line("{},").replace("count,", "count,spare"),
    "is a decimal mark": EUROPEAN.replace(";", "\t"),
    "the comma in '1,700'": CLEAN.replace("1700", '"1,700"').replace("1200.25", '"1,200.25"'),
    "the point in '1.700'": EUROPEAN.replace("1700", "1.700").replace("13400", "13.400"),
    "dropped 2 of 5 rows for missing values (the first is line 5, column größe)": CLEAN
    + "1,,2\n#N/A,1,2\n",
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(name):
    table = read(SAME[name])
    assert (table.columns, table.values.tolist(), table.notes) == (NAMES, VALUES, ())


@pytest.mark.parametrize("note", NOTED)
def test_same_with_a_note(note):
    table = read(NOTED[note])
    assert (table.columns, table.values.tolist()) == (NAMES, VALUES)
    assert note in "\n".join(table.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no row of numbers"),
        (CLEAN.replace("980", "98O"), r"'98O' \(line 4, column größe\) is not a number"),
        ("x,y\n1O,3\n1,2\n3,4\n5,1\n", r"'1O' \(line 2, column x\) is not a number"),
        (CLEAN.replace("980", "9_80"), "'9_80'"),
        (CLEAN.replace("980", "10²"), "'10²'"),
        (CLEAN.replace("980", "1e999"), "line 4, column größe is infinite"),
        (CLEAN.replace("-1.5,", ""), "line 2 has 2 columns, but the table has 3"),
        (CLEAN + "1,2,3,4\n", "line 5 has 4 columns"),
        (CLEAN + "1,2", "line 5 has 2 columns"),
        ("1,2x,3\n4,5,6\n7,8,9\n", r"'2x' \(line 1, column V2\)"),
        (EUROPEAN.replace("2,25", "2.25"), "'2.25'.*decimal point.*'-1,5'.*decimal comma"),
        ('a,b\n"1,234",2\n5,6\n', "'1,234'.*decimals or thousands"),
        ("a;b\n1.234;2\n5;6\n", "'1.234'.*decimals or thousands"),
        ("x\n1,5\n2,25\n", "two columns or one with a decimal comma"),
        ("0,1,2\n3,1,4\n1,5,9\n", "data or a header"),
        ("x,y\n1,5,2,25\n3,5,4,75\n", "line 1 has 2 names, but line 2 has 4 columns"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,z"\n7,8,w\n', "line 2 has a quotation mark"),
        ('a,b,c\n1,2,x\n3,4,"y\n', "line 3 has a quotation mark"),
        ("a,b\n1,NA\nNA,2\n", "no row is complete"),
        (b"PK\x03\x04 and so on", "spreadsheet workbook"),
        (b"a,b\n1,2\n\x01\x02", "line 3 has the control byte"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "compressed data is damaged"),
    ],
)
def test_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "columns", "values"),
    [
        ("1 2\n3 4\n", {}, ("V1", "V2"), [[1, 2], [3, 4]]),
        ("0,1\n1,0\n", {}, ("V1", "V2"), [[0, 1], [1, 0]]),
        ("5", {}, ("V1",), [[5]]),
        ("x\n1\n2.5\n", {}, ("x",), [[1], [2.5]]),
        ("site,n\nBay 1,2\nBay 2,5\n", {}, ("n",), [[2], [5]]),
        ("1,5 2,5\n3,5 4\n", {}, ("V1", "V2"), [[1.5, 2.5], [3.5, 4]]),
        ("0,1,2\n.5,1.,2.\n", {}, ("0", "1", "2"), [[0.5, 1, 2]]),
        (",0,1\n0,5,6\n1,7,8\n", {}, ("0", "1"), [[5, 6], [7, 8]]),
        ("town,2019,2020\nA,5,6\nB,7,8\n", {}, ("2019", "2020"), [[5, 6], [7, 8]]),
        ("a,b\nTRUE,1\nFALSE,2\n", {}, ("a", "b"), [[1, 1], [0, 2]]),
        ("x,y\n1,5\n2,3\n3,4\n", {}, ("x", "y"), [[1, 5], [2, 3], [3, 4]]),
        ("'=a,b\n1,2\n", {}, ("=a", "b"), [[1, 2]]),
        ("x\n1,5\n2,25\n", {"decimal": ","}, ("x",), [[1.5], [2.25]]),
        ("a;b\n1.234;2\n", {"decimal": ","}, ("a", "b"), [[1234, 2]]),
        ("a;b\n1.234;2\n", {"decimal": "."}, ("a", "b"), [[1.234, 2]]),
        ("0,1,2\n3,1,4\n", {"header": True}, ("0", "1", "2"), [[3, 1, 4]]),
        ("0,1,2\n3,1,4\n", {"header": False}, ("V1", "V2", "V3"), [[0, 1, 2], [3, 1, 4]]),
        ("a:b\n1:2\n", {"delimiter": ":"}, ("a", "b"), [[1, 2]]),
        ("a,b\n1,-99\n3,4\n", {"missing": [-99]}, ("a", "b"), [[3, 4]]),
        ("вес\n1\n".encode("cp1251"), {"encoding": "cp1251"}, ("вес",), [[1]]),
        ("é,b,c\n1,2,".encode() + b"\xe9\n", {}, ("é", "b"), [[1, 2]]),
    ],
)
def test_layouts_and_options(content, options, columns, values):
    table = read(content, **options)
    assert (table.columns, table.values.tolist()) == (columns, values)


def test_rows_are_complete_in_the_chosen_columns():
    text = "id,a,b,c,d\n1,1,2,3,NA\n\n2,4,NA,6,7\n3,8,9,10,oops\n"
    table = read(text, ["c", "id", "...", "b"])
    assert table.columns == ("c", "id", "a", "b")
    assert table.values.tolist() == [[3, 1, 1, 2], [10, 3, 8, 9]]
    assert table.lines.tolist() == [2, 5]
    assert read(text, ["2", "4"]).values.tolist() == [[1, 3], [4, 6], [8, 10]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["Dept"], "did you mean 'depth'"),
        (["z"], "the columns are depth, größe, count"),
        (["depth", "..."], "between two columns"),
        (["count", "...", "depth"], "comes before"),
        (["depth", "1"], "chosen twice"),
        ([], "no column"),
    ],
)
def test_bad_choice_of_columns(columns, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN, columns)


def test_a_late_cell_settles_the_decimal_mark_of_early_blocks():
    table = read("a;b\n" + "1.250;1\n" * 30_000 + "2;0,5\n")
    assert table.values[[0, 29_999, -1]].tolist() == [[1250, 1], [1250, 1], [2, 0.5]]


def test_a_table_passes_for_a_named_array(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode())
    table = pickle.loads(pickle.dumps(read_table(tmp_path / "t.csv")))
    assert as_real_array("points", table, 2).tolist() == VALUES
    assert column_names(table) == NAMES
    with pytest.raises(ValueError, match=r"t\.csv: there is no column"):
        read_table(tmp_path / "t.csv", ["z"])


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_npy(tmp_path):
    (tmp_path / "t.npy").write_bytes(npy(np.asfortranarray([*VALUES, [1, np.nan, 2]], ">f4")))
    table = read_table(tmp_path / "t.npy")
    assert table.values.tolist() == VALUES
    assert "row 4, column V2" in table.notes[0]
    records = np.rec.fromarrays(np.transpose(VALUES), names=["a", "b", "c"])
    assert read(npy(records), ["c"]).values.tolist() == [[3], [0], [1700]]
    assert read(npy(np.arange(2))).values.tolist() == [[0], [1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([[None]])), "Python objects"),
        (npy(np.ones((2, 2), complex)), "complex128"),
        (npy(np.ones((2, 2, 2))), "rows and columns"),
        (npy(np.ones((0, 2))), "empty"),
        (
            npy(np.ones((2, 2))).replace(b"(2, 2), }" + b" " * 12, b"(2000000000000, 2), }"),
            "too short",
        ),
        (npy(np.ones(2))[:30], "damaged"),
    ],
)
def test_bad_npy(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_limits(tmp_path):
    with pytest.raises(ValueError, match="100,001 columns; the limit is 100,000"):
        read("1," * limits.MAX_COLUMNS + "1\n")
    with open(tmp_path / "t.csv", "w") as file:
        file.write("1,2\n" * 10_000)
        file.truncate(limits.MAX_TEXT_BYTES + 1)  # a hole, which takes no room
    with pytest.raises(ValueError, match="1,000,000,001 bytes; the limit is 1,000,000,000"):
        read_table(tmp_path / "t.csv")
    with pytest.raises(ValueError, match="larger than the limit"):
        read(gzip.compress((b"1," + b" " * 996 + b"2" + b"\n") * 1000) * 1001)


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_survey_with_no_numbers(mark):
    rows = [
        "Wave two",
        "first one,second,note",
        "so so,yes,",
        "good,no,late",
        "bad,no,",
        "good,yes,",
    ]
    text = "\n".join(rows).replace(",", mark)
    order = {"first one": ["bad", "so so", "good"]}
    table = read_table(io.StringIO(text), ["first one", "second"], order=order)
    assert table.values.tolist() == [[1, 1], [2, 0], [0, 0], [2, 1]]
    assert table.labels == {"first one": ("bad", "so so", "good"), "second": ("no", "yes")}
    assert read_table(io.StringIO(text), order=order).columns == ("first one",)
