"""Excel workbooks and Parquet files."""

import datetime
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from hullcert.io import read_correlation, read_graph, read_table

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
def test_a_sheet_is_read_like_its_csv(old):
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


def test_parquet():
    frame = pd.DataFrame({"2020": np.float32([0.1, np.nan, 3]), "n": [3, 1, 7]}, index=[9, 2, 5])
    frame = frame.assign(ok=[True, True, False], kind=pd.Categorical(list("aba")), tags=[[1]] * 3)
    table = read_table(io.BytesIO(frame.to_parquet()))
    assert table.columns == ("2020", "n", "ok")
    assert table.values.tolist() == [[float(np.float32(0.1)), 3, 1], [3, 7, 0]]
    assert (
        "dropped 1 of 3" in read_table(io.BytesIO(frame[["2020"]].to_parquet(index=False))).notes[0]
    )
    matrix = frame[["2020", "n"]].set_axis(["a", "b"], axis=1).fillna(0).corr()
    assert np.array_equal(read_correlation(io.BytesIO(matrix.to_parquet())).values, matrix)


def test_what_is_no_workbook():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data.csv", "a\n1\n")
    with pytest.raises(ValueError, match="unpack it"):
        read_table(io.BytesIO(stream.getvalue()))
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        read_table(io.BytesIO(pd.DataFrame({"a": [1]}).to_parquet()[:-9]))


def test_without_the_extra(monkeypatch):
    stream = workbook(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"needs openpyxl.*pip install"):
        read_table(stream)
