"""read_correlation on whole matrices and triangles."""

import io

import numpy as np
import pandas as pd
import pytest

from hullcert.io import read_correlation

MATRIX = [[1, 0.3, -0.25], [0.3, 1, 0.125], [-0.25, 0.125, 1]]
ABC, UNNAMED = ("a", "b", "c"), ("V1", "V2", "V3")
ITEMS = ("item 1", "item 2", "item 3")
FRAME = pd.DataFrame(MATRIX, index=ABC, columns=ABC)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (FRAME.to_csv(), ABC),
        (FRAME.to_csv(index=False), ABC),
        (FRAME.to_csv(header=False), ABC),
        (FRAME.to_csv(index=False, header=False), UNNAMED),
        (FRAME.to_csv(index_label="variable"), ABC),
        (FRAME.to_csv(index_label=False), ABC),
        (FRAME.to_csv(sep=";", decimal=",", float_format="%.3f"), ABC),
        (FRAME.to_csv(sep=";", float_format="%.3f"), ABC),
        (FRAME.to_csv(sep="\t"), ABC),
        (pd.DataFrame(MATRIX, index=ITEMS, columns=ITEMS).to_csv(sep="\t"), ITEMS),
        ("a 1\nb .3\t1\nc -.25\t.125\t1\n", ABC),
        (FRAME.to_string(), ABC),
        (FRAME.iloc[[2, 0, 1]].to_csv(), ABC),
        ("Table 2\n\n" + FRAME.to_csv() + "Note: N = 120\n", ABC),
        (FRAME.reset_index(drop=True).to_csv(), ABC),
        (FRAME.reset_index(drop=True).to_string(), ABC),
        (FRAME.set_axis([1, 2, 3]).to_csv(index_label=False), ABC),
        ('"","V1","V2","V3"\n"1",1,,\n"2",.3,1,\n"3",-.25,.125,1\n', UNNAMED),
        (pd.DataFrame(MATRIX).to_csv(), ("0", "1", "2")),
        (pd.DataFrame(MATRIX).to_csv(index=False), ("0", "1", "2")),
        (pd.DataFrame(MATRIX).to_string(), ("0", "1", "2")),
        (pd.DataFrame(np.tril(MATRIX)).to_csv(index=False, header=False), UNNAMED),
        ("1\n.3 1\n-.25 .125 1\n", UNNAMED),
        ("1 .3 -.25\n1 .125\n1\n", UNNAMED),
        ("1,.3,-.25\n,1,.125\n,,1\n", UNNAMED),
        ("1,,\n.3,1,\n-.25,.125,1\n", UNNAMED),
        ("1,NA,NA\n.3,1,NA\n-.25,.125,1\n", UNNAMED),
        (",.3,-.25\n.3,,.125\n-.25,.125,\n", UNNAMED),
        ("Correlations, N = 50\n" + FRAME.to_csv(sep=" ", header=False), ABC),
        ("pm2.5,0.5mg,N\n" + FRAME.to_csv(index=False, header=False), ("pm2.5", "0.5mg", "N")),
        ("-\n.3 -\n-.25 .125 -\n", UNNAMED),
        (",a,b,c\na,1\nb,.3,1\nc,-.25,.125,1\n", ABC),
        (",a,b,c\na,,,\nb,.3,,\nc,-.25,.125,\n", ABC),
        (",a,b,c\na,,.3,-.25\nb,,,.125\nc,,,\n", ABC),
        (",a,b,c\na,-,.3,-.25\nb,,-,.125\nc,,,-\n", ABC),
        (",1,2,3\na,1\nb,.3,1\nc,-.25,.125,1\n", ABC),
        ("big a 1\nb .3 1\nc -.25 .125 1\n", ("big a", "b", "c")),
    ],
)
def test_forms(text, names):
    matrix = read_correlation(io.StringIO(text))
    assert (matrix.columns, matrix.values.tolist()) == (names, MATRIX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 .3\n.4 1\n", "not symmetric: line 1, column V2 is 0.3, but line 2, column V1 is 0.4"),
        ("1 0\n.4 1\n", "not symmetric"),
        ("4 .3\n.3 2\n", "line 1, column V1 is 4.0, but the diagonal must be 1"),
        (".3\n-.25 .125\n", "the diagonal must be 1"),
        ("1 30\n30 1\n", "line 1, column V2 is 30.0, but a correlation is from -1 to 1"),
        ("1 .3 .2\n.3 1 .1\n", "must be square"),
        ("1,.3x,.2\n.3,1,0\n.2,0,1\n", r"'.3x' \(line 1, column V2\) is not a number"),
        (",a,b\na,1,.3\nc,.3,1\n", "line 3: the label 'c' does not match the header"),
    ],
)
def test_refused_with_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read_correlation(io.StringIO(text))


def test_npy_in_single_precision(tmp_path):
    np.save(tmp_path / "r.npy", np.float32(MATRIX) * np.float32(1 + 1e-7))
    matrix = read_correlation(tmp_path / "r.npy").values
    assert matrix.diagonal().tolist() == [1, 1, 1]
    np.testing.assert_allclose(matrix, MATRIX, atol=1e-6)
