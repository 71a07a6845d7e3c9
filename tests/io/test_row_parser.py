"""The kernel agrees with Python's float, with parse_cell and with the careful path."""

import io
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hullcert._kernels.row_parser import RowParser
from hullcert.io import read_table
from hullcert.io.cells import parse_cell
from hullcert.io.tables.body import Body

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)
# "/" and ":" are the neighbours of the digits in ASCII.
PIECES = [*"07.,-+e/: é", "1.", "0.", "250", "1234567", "98765432", "e-5", "e999"]


def parsed(cells):
    parser = RowParser(parse_cell, [True] * len(cells))
    parser.add(cells, 1)
    return np.frombuffer(parser.values), list(parser.kinds)


def test_numerals_are_rounded_correctly():
    rng = np.random.default_rng(0)
    values = rng.normal(size=4000) * 10.0 ** rng.integers(-12, 30, 4000)
    midpoints = [(Decimal(x) + Decimal(np.nextafter(x, np.inf))) / 2 for x in values]
    cells = [f"{x:.{digits}e}" for x in midpoints for digits in (15, 17, 18, 25)]
    cells += [
        *map(repr, values.tolist()),
        "9007199254740993",
        "0.000000000000000000000123",
        "5e-324",
    ]
    assert parsed(cells)[0].tolist() == list(map(float, cells))


@seeded
@given(st.lists(st.text("0123456789.,-+e ", max_size=9), min_size=20, max_size=20))
def test_kinds_and_values_are_those_of_parse_cell(cells):
    values, kinds = parsed(cells)
    np.testing.assert_array_equal(values, [parse_cell(cell)[0] for cell in cells])
    assert kinds == [parse_cell(cell)[1] for cell in cells]


@seeded
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=5).map("".join), min_size=5, max_size=5),
    st.sampled_from(",;\t|-.e5"),
)
def test_a_line_is_parsed_as_its_cells_are(cells, delimiter):
    cells = ["1", *(cell.replace(delimiter, "") for cell in cells)]
    parser = RowParser(parse_cell, [True] + [False] * 5, ord(delimiter))
    line = (delimiter.join(cells) + "\n").encode()
    assert parser.scan(line, 0, 1, True) == (len(line), 2)
    values, kinds = zip(*map(parse_cell, cells), strict=True)
    np.testing.assert_array_equal(np.frombuffer(parser.values), values)
    assert tuple(parser.kinds) == kinds


def outcome(text, **options):
    try:
        table = read_table(io.StringIO(text), **options)
    except ValueError as error:
        return str(error)
    return table.columns, table.values.tolist(), table.lines.tolist(), table.notes, table.labels


CELLS = ["1", "2.5", " 3 ", '"4"', "1.250", "", "NA", "x", '"a""b"', '"a\nb"', "# c", "---", "é"]
rows = st.lists(st.sampled_from(CELLS), min_size=3, max_size=3) | st.sampled_from(
    [[], ["s", "a", "b"], ["Total", "9", "9"], ["N", "1", "2", ""], ["Note"], ["N", "4", "5"]]
)


@settings(seeded, max_examples=150)
@given(
    st.lists(rows, max_size=8),
    st.sampled_from(",;\t "),
    st.sampled_from([None, ["s", "b"]]),
    st.floats(0, 1),
)
def test_neither_the_kernel_nor_the_blocks_change_a_reading(body, delimiter, columns, share):
    top = [["s", "a", "b"], *[["N", "7", "8"], ["S", "1", "2"]] * 3]
    text = "".join(delimiter.join(row) + "\r\n" for row in top + body)
    # Blank lines of spaces move the end of the first block of 2**18 bytes to any place in the text.
    width, rest = divmod(2**18 - int(share * len(text)), 8)
    plain, shifted = "\n" * 8 + text, " " * rest + (" " * (width - 1) + "\n") * 8 + text
    quick = outcome(plain, columns=columns)
    assert outcome(shifted, columns=columns) == quick
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Body, "_scan", lambda *_: None)
        assert outcome(plain, columns=columns) == quick


def test_a_large_table_with_gaps_and_text():
    rng = np.random.default_rng(1)
    values, is_gap = rng.normal(size=(20_000, 2)), rng.random(20_000) < 0.01
    text = "key,a,b,smoker\n" + "".join(
        f'"R, {k}",{a!r},{"NA" if gap else repr(b)},{"yes" if a > 0 else "no"}\n'
        for k, ((a, b), gap) in enumerate(zip(values.tolist(), is_gap, strict=True))
    )
    table = read_table(io.StringIO(text), ["a", "b", "smoker"])
    assert np.array_equal(table.values, np.column_stack([values, values[:, 0] > 0])[~is_gap])
    assert np.array_equal(table.lines, np.flatnonzero(~is_gap) + 2)
    with pytest.raises(ValueError, match=r"'1O' \(line 20002, column a\)"):
        read_table(io.StringIO(text + "R,1O,2,no\n"))
