"""A row or a column is left out only on evidence in its values."""

import io

import pytest

from hullcert.io import read_table
from hullcert.io.tables import read_factors

SITES = "site,a,b\nN,1,2\nE,3,1\nS,2,5\n"


def read(text, *columns, **options):
    return read_table(io.StringIO(text), *columns, **options)


def first_column(name, values, others="a,b"):
    return f"{name},{others}\n" + "".join(f"{v},{k % 3},{k % 5}\n" for k, v in enumerate(values))


@pytest.mark.parametrize(
    ("name", "values", "is_data"),
    [
        ("t", range(1, 21), False),
        ("respondent", [3, 1, 2, 4], False),
        ("code", [k for k in range(900, 960) if k % 4], False),
        ("subject_id", [1043, 2210, 877], False),
        ("id", [1, 1, 2, 2, 3, 3], False),
        ("depth", range(0, 300, 3), True),
        ("depth", sorted([*range(40), 7]), True),
        ("sample", [12, 7, 20, 9], True),
        ("id", [1.5, 2.5, 3.5], True),
        ("dose", range(1, 9), True),
    ],
)
def test_a_first_column(name, values, is_data):
    assert (name in read(first_column(name, values)).columns) == is_data


@pytest.mark.parametrize(("name", "values"), [("id", [12, 7, 12, 20]), ("index", range(99, 0, -3))])
def test_a_name_without_evidence_is_refused(name, values):
    with pytest.raises(ValueError, match=f"column {name} .* the columns option"):
        read(first_column(name, values))
    assert read(first_column(name, values), [name, "a"]).values[:, 0].tolist() == list(values)


@pytest.mark.parametrize(
    ("text", "n_rows"),
    [
        (SITES + "Total,6,8\n", 3),
        (SITES + "Totaal,6,8\n", 3),
        (SITES + "All,6,8\n", 3),
        (SITES + "Total,6,0.4\n", 3),
        (SITES + "Mean,2.0,2.7\nSD,1.0,2.1\nSource: a survey\n", 3),
        (SITES + "Total,6,8\nMean,2,2.67\n", 3),
        (SITES + "Total,9,9\n", 4),
        (SITES + "All,2,9\n", 4),
        (SITES + "W,6,3\n", 4),
        (SITES + ",6,3\n", 4),
        ("a,b\n1,2\n3,1\n2,5\n6,8\n", 3),
        ("a,b\n1,2\n3,1\nTotal,3\n", 2),
        ('s,a,b\nN,900,1.5\nE,800,2\nTotal,"1,700",\n', 2),
        ("x,y,z\n1,0,0\n0,1,0\n0,0,1\n1,1,1\n", 4),
        ("name,city,note,a\nAnn,Rome,late,1\nBob,Oslo,,3\n", 2),
    ],
)
def test_a_last_row(text, n_rows):
    assert len(read(text).values) == n_rows


def test_a_total_shows_in_columns_that_are_not_chosen():
    assert len(read(SITES + "Total,6,0.4\n", ["b"]).values) == 3


def test_a_total_below_many_blocks():
    table = read("site,a,b\n" + "N,1,2.5\n" * 70_000 + "Total,70000,175000\n" + ",,\n" * 50)
    assert table.values.shape == (70_000, 2)


@pytest.mark.parametrize(
    ("text", "header", "columns"),
    [
        ("My data\n501 6 49\n508 276 35\n515 207 32\n", False, ("V1", "V2", "V3")),
        ("a b\n3 6 49\n8 276 35\n9 207 32\n", True, ("a", "b")),
    ],
)
def test_two_words_above_sorted_numbers(text, header, columns):
    with pytest.raises(ValueError, match="may be a title, or a header above row numbers"):
        read(text)
    assert read(text, header=header).columns == columns


@pytest.mark.parametrize(
    "text", ["a,b\n(5),(2)\n3,1\n4,4\n", "(5),2\n3,1\n4,4\n", "a,b\n(5),2\n(3),1\n4,4\n"]
)
def test_amounts_in_brackets_are_never_skipped(text):
    with pytest.raises(ValueError, match="if brackets mean a negative amount"):
        read(text)


def test_factors():
    text = "run,machine,additive,hot\n1,Line 2,None,TRUE\n2,Line 1,salt,FALSE\n3,Line 2,salt,TRUE\n"
    table = read_factors(io.StringIO(text), ["machine", "...", "hot"])
    assert table.values.tolist() == [[0, 0, 0], [1, 1, 1], [0, 1, 0]]
    assert list(table.labels.values()) == [
        ("Line 2", "Line 1"),
        ("None", "salt"),
        ("TRUE", "FALSE"),
    ]
    only_text = read_factors(io.StringIO("oven,line\nA,Line 1\nB,Line 2\nA,Line 2\n"))
    assert only_text.labels == {"oven": ("A", "B"), "line": ("Line 1", "Line 2")}
    with pytest.raises(ValueError, match="line 3, column additive has no value"):
        read_factors(io.StringIO(text.replace("salt", "", 1)))
