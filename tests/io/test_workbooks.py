"""Excel workbooks."""

import datetime
import io
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import xlwt

from hullcert.core import memory
from hullcert.io import read_correlation, read_graph, read_table
from hullcert.io.tables.whole import read_whole
from hullcert.io.workbooks import read_sheet

DAY = datetime.date(2024, 5, 1)
ROWS = [["Survey"], [], ["day", "depth", "n"], [DAY, 1.234, 3], [DAY, None, 1], [DAY, 0.1 + 0.2, 7]]


def workbook(old=False, **sheets):
    book, stream = xlwt.Workbook() if old else openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if old else book.create_sheet(name)
        for k, row in enumerate(rows):
            for l, cell in enumerate(row):
                if old:
                    sheet.write(
                        k, l, cell, xlwt.easyxf(num_format_str="D-M-YY" if cell == DAY else "0")
                    )
                else:
                    sheet.cell(k + 1, l + 1, cell)
    book.save(stream)
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("old", [False, True])
def test_a_sheet_has_a_title_and_typed_cells(old):
    table = read_table(workbook(old, data=ROWS), decimal=",")
    assert (table.columns, table.lines.tolist()) == (("depth", "n"), [4, 6])
    np.testing.assert_allclose(table.values, [[1.234, 3], [0.3, 7]], rtol=1e-15)


def test_several_sheets_need_a_name():
    sheets = {"r": [[None, "a", "b"], ["a", 1], ["b", 0.3, 1]], "edges": [[1, 2], [2, 3], [3, 4]]}
    for wrong in (None, "R"):
        with pytest.raises(ValueError, match="the sheets are r, edges; name one with the sheet"):
            read_table(workbook(**sheets), sheet=wrong)
    assert read_correlation(workbook(**sheets), sheet="r").values.tolist() == [[1, 0.3], [0.3, 1]]
    assert list(read_graph(workbook(**sheets), sheet="edges").edges) == [(1, 2), (2, 3), (3, 4)]
    with pytest.raises(ValueError, match="not one"):
        read_table(io.StringIO("a\n1\n"), sheet="r")


@pytest.mark.parametrize("old", [False, True])
def test_text_is_no_comment_and_may_spell_a_number(old):
    rows = [["# tag", "a", "b"], ["# one", 1.234, "1,5"], ["# 2", "2", 3], ["Source: me"]]
    table = read_table(workbook(old, data=rows))
    assert (table.columns, table.values.tolist()) == (("a", "b"), [[1.234, 1.5], [2, 3]])
    whole = read_whole(workbook(old, data=rows))[0]
    assert (whole.keys[0], whole.columns[0].labels) == ("# tag", ("# 2", "# one"))
    edges = [["# a path"], ["# a", "b, c"], ["b, c", "% d"]]
    assert list(read_graph(workbook(old, data=edges)).edges) == [*map(tuple, edges[1:])]


def test_the_layout_of_a_sheet():
    rows = [["Title"], ["x", "y"], ["(m)", "(s)"], [1, 2], [], ["# moved"], ["x", "y"], [3, 1]]
    table = read_table(workbook(data=[*rows, ["#SPILL!", 1], ["#NAME?", 1], ["Total", 5]]))
    assert (table.values.tolist(), table.lines.tolist()) == ([[1, 2], [3, 1]], [4, 8])
    assert len(table.notes) == 6


def test_a_whole_sheet_follows_its_cells():
    rows = [["code", "n", "day", "ok"], ["02000", "1", DAY, True], ["30000", 2, "#N/A", False]]
    columns = read_whole(workbook(data=rows))[0].columns
    assert [own.dtype for own in columns] == ["str", "int64", "datetime64[us]", "bool"]
    gaps = read_whole(workbook(data=[["x"], [1], [], [2]]))[0].columns[0]
    assert gaps.present.tolist() == [True, False, True]


def test_an_adjacency_matrix_with_an_empty_corner():
    rows = [[None, 2019, 2020, 2021], [2019, 0, 1, 0], [2020, 1, 0, 1], [2021, 0, 1, 0]]
    assert list(read_graph(workbook(data=rows)).edges) == [(2019, 2020), (2020, 2021)]


def test_text_pasted_into_a_column():
    lines = [["p edge 3 2"], ["e 1 2"], ["e 2 3"]]
    assert list(read_graph(workbook(data=lines)).edges) == [(1, 2), (2, 3)]


def edited(stream, *changes):
    """A workbook whose XML has the `changes`, each a pattern and its replacement."""
    copy = io.BytesIO()
    with zipfile.ZipFile(stream) as source, zipfile.ZipFile(copy, "w") as archive:
        for name in source.namelist():
            text = source.read(name).decode()
            for pattern, new in changes:
                text = re.sub(pattern, new, text)
            archive.writestr(name, text)
    return io.BytesIO(copy.getvalue())


FORMULAS = [["a", "b", "c"], [1, 2, 3], [2, 5, "=A3*B3"], [4, 1, "=A4*B4"]]
ZEROS = (r"</f><v ?(/>|></v>)", "</f><v>0</v>")  # as XlsxWriter stores them


@pytest.mark.parametrize("changes", [[], [ZEROS]])
def test_formulas_that_were_never_calculated(changes):
    def file(rows):
        return edited(workbook(data=rows), *changes)

    for reader in (read_table, read_whole, read_correlation, read_graph):
        with pytest.raises(ValueError, match="line 3, column 3 has a formula that was never calc"):
            reader(file(FORMULAS))
    assert read_table(file(FORMULAS), ["a", "b"]).values.shape == (3, 2)
    with pytest.raises(ValueError, match="line 1, column 3 has a formula"):
        read_table(file([["a", "b", '="c"'], [1, 2, 3], [4, 4, 1]]))
    summed = [["site", "n"], ["N", 1], ["S", 2], ["Total", "=SUM(B2:B3)"]]
    assert read_table(file(summed)).values.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("changes", "column"),
    [
        ([ZEROS, ('fullCalcOnLoad="1"', "")], [3, 0, 0]),
        ([ZEROS, ("B4</f><v>0", "B4</f><v>4")], [3, 0, 4]),
        ([ZEROS, ("B4</f><v>0", "B4</f><v>4"), (r'"C3"(.*?)<v>0', r'"C3" t="str"\1<v>')], [3, 4]),
    ],
)
def test_formulas_with_results(changes, column):
    assert read_table(edited(workbook(data=FORMULAS), *changes)).values[:, 2].tolist() == column


@pytest.mark.parametrize("place", ["A1048576", "XFD2", "XFD1048576"])
def test_a_formatted_cell_far_away_adds_nothing(place):
    book = openpyxl.load_workbook(workbook(data=[["a", "b"], [1, 2], [3, 5]]))
    book["data"][place].number_format = "0.00"
    book.save(stream := io.BytesIO())
    assert read_sheet(stream.getvalue(), None).rows == [(1, [*"ab"]), (2, [*"12"]), (3, [*"35"])]


def test_a_stray_cell_far_away_adds_no_thousands_of_columns():
    stream = workbook(data=[["a", "b"], [1, 2], [3, 5, *[None] * 16_000, "note"]])
    assert len(read_sheet(stream.getvalue(), None).rows[0].cells) == 4
    assert read_table(stream).values.tolist() == [[1, 2], [3, 5]]


def test_a_workbook_too_large_is_refused_with_its_size(monkeypatch):
    stream = workbook(data=[[1, 2]] * 1000)
    monkeypatch.setattr(memory, "usable_memory", lambda: 10**5)
    with pytest.raises(MemoryError, match=r"unpacks to [\d,]+ bytes needs about"):
        read_table(stream)


def test_what_is_no_workbook():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data.csv", "a\n1\n")
    with pytest.raises(ValueError, match="unpack it"):
        read_table(io.BytesIO(stream.getvalue()))
    strict = ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml")
    with pytest.raises(ValueError, match="Strict Open XML format; save it as"):
        read_table(edited(workbook(data=ROWS), strict))


def test_without_the_extra(monkeypatch):
    stream = workbook(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"needs openpyxl.*pip install"):
        read_table(stream)
