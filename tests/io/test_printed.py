"""Correlation matrices as statistics programs and journals print them."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from hullcert.io import read_correlation

NAMES = ("age", "income", "stress", "sleep")
MATRIX = [[1, 0.3, -0.2, 0.05], [0.3, 1, 0.1, 0.4], [-0.2, 0.1, 1, -0.5], [0.05, 0.4, -0.5, 1]]
R = pd.DataFrame(MATRIX, NAMES, NAMES).to_string() + "\n"
SPSS = """Correlations\t\t\t\t\t
\t\tage\tincome\tstress\tsleep
age\tPearson Correlation\t1\t.300**\t-.200*\t.050
\tSig. (2-tailed)\t\t.002\t.046\t.621
\tN\t100\t100\t100\t100
income\tPearson Correlation\t.300**\t1\t.100\t.400**
\tSig. (2-tailed)\t.002\t\t.322\t<.001
\tN\t100\t100\t100\t100
stress\tPearson Correlation\t-.200*\t.100\t1\t-.500**
\tSig. (2-tailed)\t.046\t.322\t\t<.001
\tN\t100\t100\t100\t100
sleep\tPearson Correlation\t.050\t.400**\t-.500**\t1
\tSig. (2-tailed)\t.621\t<.001\t<.001\t
\tN\t100\t100\t100\t100
**. Correlation is significant at the 0.01 level (2-tailed).\t\t\t\t\t
"""
SAS = """The CORR Procedure
4 Variables: age income stress sleep
Simple Statistics
Variable    N    Mean  Std Dev   Sum  Minimum  Maximum
age       100  41.200   11.020  4120       18       70
income    100   3.100    0.800   310        1        5
stress    100   2.500    0.900   250        1        5
sleep     100   7.100    1.100   710        4       10

Pearson Correlation Coefficients, N = 100
Prob > |r| under H0: Rho=0
              age     income    stress     sleep
age       1.00000    0.30000  -0.20000   0.05000
{0}                   0.0024    0.0460    0.6213
income    0.30000    1.00000   0.10000   0.40000
{1}        0.0024               0.3222    <.0001
stress   -0.20000    0.10000   1.00000  -0.50000
           0.0460     0.3222              <.0001
sleep     0.05000    0.40000  -0.50000   1.00000
{2}        0.6213     <.0001    <.0001
"""
JOURNAL = """Table 2
Means, standard deviations and correlations
Variable,M,SD,1,2,3,4
1. age,41.2,11.02,~,,,
2. income,3.1,0.80,.30**,~,,
3. stress,2.5,0.90,\N{MINUS SIGN}.20*,.10,~,
4. sleep,7.1,1.10,.05,.40***,\N{MINUS SIGN}.50\N{DAGGER},~
Note. N = 100. * p < .05. ** p < .01.
"""
DASH = JOURNAL.replace("~", "\N{EM DASH}")
PRINTED = {
    "R wrapped": pd.DataFrame(MATRIX, NAMES, NAMES).to_string(line_width=30).replace("\\", ""),
    "R prompt": "> round(cor(d), 2)\n" + R + ">\n",
    "R dist": "age income stress\nincome .3\nstress -.2 .1\nsleep .05 .4 -.5\n",
    "R rcorr": R + "\nn= 100\n\nP\n age income stress sleep\nage .002 .046 .62\n"
    "income .002 .32 0\nstress .046 .32 0\nsleep .62 0 0\n",
    "R psych": "Call:corr.test(x = d)\nCorrelation matrix\n" + R + "Sample Size\n[1] 100\n"
    "Probability values\n" + R.replace("1.00", "0.00").replace("1.0", "0.0"),
    "Stata wrapped, with p-values": """. pwcorr age income stress sleep, sig star(.05)

             |      age   income   stress
-------------+---------------------------
         age |   1.0000
             |
      income |   0.3000*  1.0000
             |   0.0024
      stress |  -0.2000*  0.1000   1.0000
             |   0.0460   0.3222
       sleep |   0.0500   0.4000* -0.5000*
             |   0.6213   0.0000   0.0000

             |    sleep
-------------+---------
       sleep |   1.0000
""",
    "Stata shortened": R.replace("income", "in~e", 1),
    "SPSS": SPSS,
    "SPSS as text": SPSS.replace("\t", "  "),
    "SPSS in German": SPSS.replace(".", ",").replace("\t", ";"),
    "SPSS Spearman": SPSS.replace("\n", "\n\t")
    .replace("Pearson Correlation", "Correlation Coefficient")
    .replace("\tage\tCorr", "Spearman's rho\tage\tCorr"),
    "SAS": SAS.format("", "", ""),
    "SAS with descriptions": SAS.format("age in years", "Yearly pay", "Hours"),
    "SAS printed data set": "Obs _TYPE_ _NAME_ age income stress sleep\n1 MEAN 41 3 2 7\n"
    + "".join(f"{k + 2} CORR {row}\n" for k, row in enumerate(R.splitlines()[1:])),
    "journal": DASH,
    "journal with tabs": DASH.replace(",", "\t"),
    "journal as text": DASH.replace(",", " "),
    "journal with numbers apart": DASH.replace(". ", ",", 4).replace("Variable", ",Variable"),
    "journal with reliabilities": JOURNAL.replace("~", "(.85)"),
    "journal with no diagonal": JOURNAL.replace("~", "").replace(",3,4\n", ",3\n"),
    "journal with no diagonal, as text": JOURNAL.replace("~", "").replace(",", " "),
    "journal with intervals": DASH.replace("\n3.", '\n,,,"[.11, .47]",,,\n3.'),
    "journal with names above": re.sub(r"\n\d\. ", "\n", DASH.replace("1,2,3,4", ",".join(NAMES))),
    "journal with means below": ",(1),(2),(3)\n(1) age\n(2) income,.3\n(3) stress,-.2,.1\n"
    "(4) sleep,.05,.4,-.5\nMean,41.2,3.1,2.5\nSD,.9,.8,.9\n",
    "journal with means at the right": "Measure,1,2,3,4,M,SD\n1. age,-,.3,-.2,.05,41.2,11\n"
    "2. income,,-,.1,.4,3.1,.8\n3. stress,,,-,-.5,2.5,.9\n4. sleep,,,,-,7.1,1.1\n",
}


@pytest.mark.parametrize("name", PRINTED)
def test_read_as_a_person_would(name):
    matrix = read_correlation(io.StringIO(PRINTED[name]))
    assert (matrix.columns, matrix.values.tolist()) == (NAMES, MATRIX)


def test_r_without_names():
    text = "     [,1] [,2]\n[1,]  1.0  0.3\n[2,]  0.3  1.0\n"
    matrix = read_correlation(io.StringIO(text))
    assert (matrix.columns, matrix.values[0, 1]) == (("V1", "V2"), 0.3)


def test_a_wide_matrix_in_many_panels():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 23))).add_prefix("v").corr()
    text = frame.round(3).to_string(line_width=60).replace("\\", "")
    assert np.array_equal(read_correlation(io.StringIO(text)).values, frame.round(3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nb .30a 1\n", r"'.30a' \(line 2, column a\) is not a number"),
        ("a 1\nb n.s. 1\n", "line 2 has 1 entry, which fits no triangle"),
        ("a 1\nb .3 1\nc .2 1\n", "line 3"),
        (",a,b\na,1,(.3)\nb,(.3),1\n", r"'\(.3\)' \(line 3, column a\) is not a number"),
        (R + "\nSpearman\n" + R, "line 9 begins a second matrix"),
        (PRINTED["R wrapped"].split("\n\n")[0], "must be square|is missing"),
    ],
)
def test_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_correlation(io.StringIO(text))
