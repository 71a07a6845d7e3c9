"""What other programs write is read back exactly, and no bytes crash a reader."""

import csv
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hullcert.io import read_correlation, read_graph, read_table
from hullcert.io.writing import write_delimited

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
shapes = st.tuples(st.integers(1, 8), st.integers(1, 5))
finite = st.floats(allow_nan=False, allow_infinity=False)
tables = arrays.arrays(np.float64, shapes, elements=finite) | arrays.arrays(np.int32, shapes)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
dialects = st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|.", ",,"])
graphs = st.builds(nx.gnp_random_graph, st.integers(2, 12), st.floats(0.2, 1), st.integers(0, 99))

SEEDS = [
    b'Title\n"","a","b"\n"1",1.5,NA\n"2",-3,4e2\n"3",0,1\nTotal,1,2\n',
    b"a;b\n1,5;2\n1.000;3\n",
    b",a,b\na,1,.5\nb,.5,1\n",
    b"1\n.3 1\n.2 .1 1\n",
    b"p edge 3 2\nn 1 2\ne 1 2\ne 2 3\n",
    b"2\n1\n2\n1 0\n0 1 1 1 1\n0 1 1 2 1\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 2 .5\n",
    b"%%MatrixMarket matrix coordinate\n2 2 1\n1 2 1\n",
    b"source,target\na,b\nb,c\n",
    b"0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n",
    b">>graph6<<IheA@GUAo\n",
    b":Fa@x^\n",
    "\n".join(nx.generate_graphml(nx.path_graph(2))).encode(),
    b"\x93NUMPY\x01\x00\x3a\x00{'descr': '|u1', 'fortran_order': False, 'shape': (2, 2)}\n\1\0\0\1",
]
pieces = st.sampled_from([*(bytes([byte]) for byte in b'\n\t ,;"#.-019ae'), b"", b"NA", b"\xff"])


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(pieces) + content[start + draw(st.integers(0, 4)) :]
    return content


@seeded
@given(tables, dialects, encodings, st.booleans(), st.booleans(), st.sampled_from(["", "Title\n"]))
def test_what_pandas_writes(values, dialect, encoding, index, quoted, title):
    names = tuple(f"é {k}x" for k in range(values.shape[1]))
    text = pd.DataFrame(values, columns=names).to_csv(
        sep=dialect[0],
        decimal=dialect[1],
        index=index and dialect[0] != " ",
        quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL,
    )
    content = (title + text).encode(encoding)
    try:
        table = read_table(io.BytesIO(content))
    except ValueError as error:
        if "decimal option" not in str(error):
            raise
        table = read_table(io.BytesIO(content), decimal=dialect[1])
    assert (table.columns, table.values.tolist()) == (names, values.tolist())


@seeded
@given(arrays.arrays(arrays.integer_dtypes() | arrays.floating_dtypes(), shapes), st.booleans())
def test_npy_of_any_dtype_and_order(values, transposed):
    values = np.nan_to_num(values.T if transposed else values[::-1])
    stream = io.BytesIO()
    np.save(stream, values)
    stream.seek(0)
    doubles = values.astype(np.float64)
    if any(len({*own}) > len({*read}) for own, read in zip(values.T, doubles.T, strict=True)):
        with pytest.raises(ValueError, match="too long to differ as doubles"):
            read_table(stream)
    else:
        assert np.array_equal(read_table(stream).values, doubles)


@seeded
@given(tables, st.sampled_from(",\t"), st.sampled_from(["=1+a", "-a", "@a", 'a,"b"', "ü"]))
def test_written_tables_are_read_back(values, delimiter, stem):
    names = [f"{stem}{k}" for k in range(values.shape[1])]
    stream = io.BytesIO()
    write_delimited(stream, [values], names, delimiter)
    header, *rows = csv.reader(
        io.StringIO(stream.getvalue().decode("utf-8-sig")), delimiter=delimiter
    )
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    assert [list(map(float, row)) for row in rows] == values.tolist()
    table = read_table(io.BytesIO(stream.getvalue()))
    assert (list(table.columns), table.values.tolist()) == (names, values.tolist())


@seeded
@given(
    st.integers(2, 6), st.integers(0, 99), dialects, st.booleans(), st.booleans(), st.integers(0, 2)
)
def test_correlations_whole_or_halved(size, seed, dialect, header, index, half):
    upper = np.triu(np.random.default_rng(seed).integers(-10, 11, (size, size)) / 10, 1)
    matrix = upper + upper.T + np.eye(size)
    lower = np.tri(size, dtype=bool)
    names = list("abcdef"[:size])
    frame = pd.DataFrame(np.where([True, lower, lower.T][half], matrix, np.nan), names, names)
    text = frame.to_csv(sep=dialect[0], decimal=dialect[1], header=header, index=index)
    assert read_correlation(io.StringIO(text)).values.tolist() == matrix.tolist()


@seeded
@given(graphs, st.sampled_from(["graph6", "sparse6", "graphml", "edgelist", "matrix"]), encodings)
def test_what_networkx_writes(graph, form, encoding):
    stream = io.BytesIO()
    if form == "matrix":
        np.savetxt(stream, nx.to_numpy_array(graph))
    else:
        if form == "edgelist":
            graph.add_edge(0, 1)
            graph.remove_nodes_from(list(nx.isolates(graph)))
        getattr(nx, f"write_{form}")(graph, stream)
    found = read_graph(io.BytesIO(stream.getvalue().decode().encode(encoding)))
    found = nx.relabel_nodes(found, {node: int(node) - (form == "matrix") for node in found})
    assert set(found) == set(graph)
    assert set(map(frozenset, found.edges)) == set(map(frozenset, graph.edges))


@settings(seeded, max_examples=600)
@given(damaged_files() | st.lists(pieces, max_size=30).map(b"".join) | st.binary(max_size=30))
def test_any_bytes_give_a_result_or_one_line_on_why_not(content):
    for reader in (read_table, read_correlation, read_graph):
        try:
            found = reader(io.BytesIO(content))
        except ValueError as error:
            found = str(error)
        if isinstance(found, str):
            assert "\n" not in found
            assert not any(word in found for word in ("zip()", "unpack", "iterable", "convert"))
        elif reader is read_graph:
            assert nx.number_of_selfloops(found) == 0
        else:
            assert found.values.shape == (len(found.lines), len(found.columns))
            assert found.values.size > 0
            assert np.isfinite(found.values).all()
