"""hullcert calibrate and hullcert sample."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hullcert.cli.marginals import parse_marginal
from hullcert.joint import JointDistribution


def assert_resembles(draws, table):
    assert list(draws) == list(table)
    margin = 5 / len(draws) ** 0.5
    np.testing.assert_allclose(draws.corr(), table.corr(), atol=1.5 * margin)
    for name in table:
        drawn, seen = (frame[name].value_counts(normalize=True) for frame in (draws, table))
        assert set(drawn.index) <= set(seen.index)
        assert drawn.sub(seen, fill_value=0).abs().max() < margin / 2


def test_draws_have_the_tables_marginals_and_correlations(command):
    status, out, err = command("calibrate counts.csv --samples 5e4 --output draws.csv --seed 1")
    assert (status, err) == (0, "")
    assert "solved" in out
    assert "verified     yes" in out
    draws = pd.read_csv("draws.csv")
    assert (len(draws), set(draws.dtypes)) == (50_000, {np.dtype(np.int64)})
    assert_resembles(draws, pd.read_csv("counts.csv"))


def test_a_range_of_survey_items(command, public_data):
    path = public_data / "counts" / "bfi.csv"
    status, out, err = command(
        "calibrate --columns A1,...,O5 --family extreme --samples 100000 --output draws.csv",
        *("--json", "--seed", 0, path),
    )
    fit = json.loads(out)
    assert (status, fit["status"], fit["verified"], fit["family"]) == (0, "solved", True, "extreme")
    assert fit["error"] <= 1e-9
    assert "dropped 364 of 2,800 rows" in err
    assert_resembles(pd.read_csv("draws.csv"), pd.read_csv(path).loc[:, "A1":"O5"].dropna())


def test_a_saved_fit_gives_the_same_draws_in_every_form(command):
    status, printed, summary = command("calibrate counts.csv --save fit.json --samples 50 --seed 3")
    assert (status, "solved" in summary) == (0, True)
    expected = JointDistribution.load("fit.json").sample(50, rng=3)
    assert pd.read_csv(io.StringIO(printed)).to_numpy().tolist() == expected.tolist()
    assert command("sample fit.json --samples 50 --seed 3").out == printed
    assert (
        command("sample - --samples 50 --seed 3", stdin=Path("fit.json").read_text()).out == printed
    )
    command("sample fit.json --samples 50 --seed 3 --output d.tsv")
    assert Path("d.tsv").read_text() == printed.replace(",", "\t")
    command("sample fit.json --samples 50 --seed 3 --output d.npy")
    assert np.array_equal(np.load("d.npy"), expected)
    assert (
        command("sample fit.json --samples 50").out != command("sample fit.json --samples 50").out
    )
    assert command("sample fit.json --samples 0").out == printed.partition("\n")[0] + "\n"


def test_names_stay_text_in_a_spreadsheet(command):
    table = "=SUM(A1),-b,@c,d\n0,1,0,1.5\n1,1,2,0.5\n1,0,2,0.5\n0,0,0,1.5\n1,1,0,1.5\n0,0,2,0.5\n"
    out = command("calibrate - --samples 3", stdin=table).out
    assert out.startswith("'=SUM(A1),'-b,'@c,d\n")


@pytest.mark.parametrize(
    ("marginals", "columns", "means"),
    [
        ("poisson(3) nbinom(2,0.5)", ["claims", "calls"], [3, 2]),
        ("calls=poisson(3) claims=binom(n=4,p=1/4)", ["calls", "claims"], [3, 1]),
    ],
)
def test_marginals_with_a_matrix(command, marginals, columns, means):
    status, out, _ = command(
        f"calibrate --marginals {marginals} --correlation matrix.csv --samples 2e4 --seed 0"
    )
    draws = pd.read_csv(io.StringIO(out))
    assert (status, list(draws)) == (0, columns)
    np.testing.assert_allclose([*draws.mean(), draws.corr().iloc[0, 1]], [*means, 0.4], atol=0.06)


def test_a_matrix_is_matched_to_a_tables_columns_by_name(command):
    matrix = ",calls,spare,logins,claims\ncalls,1\nspare,0,1\nlogins,.1,0,1\nclaims,.2,0,.3,1\n"
    status, out, err = command(
        "calibrate counts.csv --columns claims,...,logins --correlation - --json", stdin=matrix
    )
    assert (status, json.loads(out)["target"]) == (0, [[1, 0.2, 0.3], [0.2, 1, 0.1], [0.3, 0.1, 1]])
    assert "left out spare" in err


def test_an_infeasible_target_writes_only_its_picture(command):
    status, out, err = command(
        "calibrate --marginals rare=bernoulli(.1) common=bernoulli(.6) --correlation - "
        "--samples 5 --output d.csv --save fit.json --plot p.png",
        stdin="1\n.5 1\n",
    )
    assert (status, "infeasible" in out, "rare" in out, "no draws" in err) == (1, True, True, True)
    assert [Path(name).exists() for name in ("d.csv", "fit.json", "p.png")] == [False, False, True]


IMPOSSIBLE = "calibrate --marginals rare=bernoulli(.1) common=bernoulli(.6) --correlation -"


def test_the_entries_that_moved_are_printed(command):
    status, out, err = command(f"{IMPOSSIBLE} --samples 5 --output d.csv", stdin="1\n.5 1\n")
    assert (status, "--closest" in err) == (1, True)
    assert "rare and common from 0.500 to 0.272" in out
    (move,) = json.loads(command(f"{IMPOSSIBLE} --json", stdin="1\n.5 1\n").out)["moved"]
    assert move == {"pair": ["rare", "common"], "target": 0.5, "achieved": pytest.approx(0.2721655)}
    assert json.loads(command(f"{IMPOSSIBLE} --json", stdin="1\n.2 1\n").out)["moved"] == []


def test_closest_writes_the_draws_and_the_fit_but_still_fails(command):
    line = f"{IMPOSSIBLE} --closest --samples 2e4 --seed 1 --output d.npy --save fit.json"
    status, _, err = command(line, stdin="1\n.5 1\n")
    assert (status, "closest distribution" in err) == (1, True)
    assert np.corrcoef(np.load("d.npy").T)[0, 1] == pytest.approx(0.2721655, abs=0.02)
    assert np.array_equal(
        JointDistribution.load("fit.json").sample(20_000, rng=1), np.load("d.npy")
    )


def test_values_of_any_scale(command):
    out = command("calibrate - --json", stdin="a,b\n1e200,1e-200\n2e200,3e-200\n3e200,2e-200\n").out
    assert json.loads(out)["target"][0][1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("poisson(3)", 3),
        (" visits = stats.nbinom( 2, p=0.4 ) ", 3),
        ("randint(-2, +3)", 0),
        ("Poisson(1e1, loc=1)", 11),
        ("poisson_binom([1/2, .25])", 0.75),
    ],
)
def test_marginal_forms(text, mean):
    name, distribution = parse_marginal(text)
    assert (name, distribution.mean()) == (
        "visits" if "visits" in text else None,
        pytest.approx(mean),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("poisson", "not of the form"),
        ("poison(3)", "did you mean poisson"),
        ("normal(0, 1)", "not a distribution.*did you mean norm"),
        ("gamma(2, 3)", "shift or a scale"),
        ("norm(0, -1)", "out of its range"),
        ("poisson(-1)", r"poisson\(mu\) is out of its range"),
        ("nbinom(2)", r"do not fit nbinom\(n, p\)"),
        ("poisson(1,5)", "too many arguments"),
        ("poisson(1/0)", "plain numbers"),
        ("poisson(2**3)", "plain numbers"),
        ("poisson(3).mean()", "plain numbers"),
        ("poisson(open('ran', 'w').write('x'))", "plain numbers"),
        ("poisson(" + "-" * 50_000 + "1)", "plain numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_marginals_are_parsed_and_never_run(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        parse_marginal(text)
    assert not list(tmp_path.iterdir())


def test_continuous_marginals_ranks_and_matched_draws(command):
    laws = ("--marginals", "claims=cauchy(0,2)", "calls=gamma(2, scale=3)")
    line = "calibrate --correlation matrix.csv --samples 200 --matched --seed 1 --save fit.json"
    refused = command(line, *laws)
    assert (refused.status, "--measure spearman" in refused.err) == (2, True)
    outcome = command(f"{line} --measure spearman", *laws)
    draws = pd.read_csv(io.StringIO(outcome.out))
    assert (outcome.status, "table of each continuous law" in outcome.err) == (0, True)
    assert draws.corr("spearman").iloc[0, 1] == pytest.approx(0.4, abs=2e-4)
    assert draws["calls"].mean() == pytest.approx(6, abs=0.1)
    assert command("sample fit.json --samples 200 --matched --seed 1").out == outcome.out


def test_labels_go_in_and_come_out(command):
    line = "calibrate customers.csv --samples 600 --matched --plot-draws draws.png"
    outcome = command(line, "--order", "cover=basic,plus,full")
    draws, table = pd.read_csv(io.StringIO(outcome.out)), pd.read_csv("customers.csv")
    assert (outcome.status, list(draws)) == (0, list(table))
    assert draws["cover"].value_counts().equals(table["cover"].value_counts())
    assert Path("draws.png").read_bytes().startswith(b"\x89PNG")
    text = 'smoker,mood,n\nyes,"so, so",1\nno,g\u00fct,3\nno,"so, so",2\n'
    text += "NA,g\u00fct,2\nyes,g\u00fct,5\n"
    outcome = command("calibrate - --columns smoker,mood,n --samples 4 --matched", stdin=text)
    draws = pd.read_csv(io.StringIO(outcome.out))
    assert sorted(draws["mood"]) == ["g\u00fct"] * 2 + ["so, so"] * 2
    assert "'yes' as 1 and 'no' as 0 in smoker" in outcome.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--columns age,cover", "column cover.*--order"),
        ("--order cover=basic,plus", "'full' .line .*not among"),
        ("--order cover=basic,basic", "each once"),
        ("--order cover", "not of the form"),
        ("--order covers=a,b", "did you mean 'cover'"),
        ("--order cover=a,b --order cover=b,a", "twice"),
        ("--order cover=a,b --columns age,income", "not among the chosen"),
        ("--matched", "needs --samples"),
        ("--plot-draws draws.gif", "--plot-draws draws.gif"),
    ],
)
def test_bad_labels_and_flags_are_named(command, options, words):
    outcome = command(f"calibrate customers.csv {options}")
    assert outcome.status == 2
    assert re.search(words, outcome.err)
