"""The forms in which people hold published tables and samples."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from published_tables import people_off

from hullcert import JointDistribution, Status, fit_tables
from hullcert.cli import main

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "age": RNG.choice(["young", "middle", "old"], 3000, p=[0.5, 0.3, 0.2]),
        "sex": RNG.choice(["f", "m"], 3000, p=[0.8, 0.2]),
        "cars": RNG.choice(3, 3000),
        "owner": RNG.random(3000) < 0.3,
    }
)
AGE, SEX, CARS, OWNER = (PEOPLE[name] for name in PEOPLE)
AGE_SEX = PEOPLE.value_counts(["age", "sex"])


def population(tables, *arguments, **options):
    fit = fit_tables(tables, *arguments, **options)
    assert fit.status is Status.SOLVED, fit.message
    assert fit.verify(), fit.verify()
    return fit.sample_frame(len(PEOPLE), 0, matched=True), " ".join(fit.notes)


def has_tables(people, *sets):
    return people_off(people, [PEOPLE.value_counts(own) for own in sets]) < 1e-6


FORMS = {
    "crosstab": pd.crosstab(AGE, CARS),
    "margins": pd.crosstab(AGE, CARS, margins=True),
    "named margins": pd.crosstab(AGE, CARS, margins=True, margins_name="Gesamt"),
    "shares": pd.crosstab(AGE, CARS, margins=True, normalize=True),
    "both axes": pd.crosstab([AGE, OWNER], [SEX, CARS]),
    "both with margins": pd.crosstab([AGE, OWNER], [SEX, CARS], margins=True),
    "pivot": PEOPLE.pivot_table(["owner"], "age", "cars", aggfunc="count"),
    "one column": PEOPLE.value_counts(["age", "cars"]).to_frame(),
    "long": PEOPLE.value_counts(["age", "cars"]).reset_index(),
    "polars": pl.from_pandas(PEOPLE).group_by("age", "cars").len(),
    "half indexed": PEOPLE.value_counts(["age", "cars"]).reset_index("cars"),
    "nullable": pd.crosstab(AGE, CARS).astype("Int64"),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_one_table(name):
    people, notes = population([FORMS[name]])
    assert has_tables(people, ["age", "cars"])
    assert people.dtypes.equals(PEOPLE.dtypes[people.columns])
    assert not notes


def test_one_way_tables_and_the_same_table_twice():
    tables = {"a": AGE.value_counts(), "b": AGE_SEX, "c": AGE_SEX.swaplevel(), "d": AGE_SEX}
    assert has_tables(population(tables)[0], ["age", "sex"])
    assert has_tables(population(OWNER.value_counts())[0], ["owner"])


def test_categories_keep_their_order_and_unused_labels():
    kind = pd.CategoricalDtype(["child", "young", "middle", "old"], ordered=True)
    typed = PEOPLE.astype({"age": kind}).groupby(["age", "cars"], observed=False).size()
    people, notes = population([AGE_SEX, typed])
    assert (people["age"].dtype, notes) == (kind, "")
    assert has_tables(people.astype({"age": str}), ["age", "sex"], ["age", "cars"])


def test_intervals_dates_and_gaps_are_labels():
    rows = pd.DataFrame(
        {
            "band": pd.cut(CARS, [-1, 0, 5]),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(CARS, "D"),
            "job": AGE.where(OWNER),
        }
    )
    tables = [rows.value_counts(own, dropna=False) for own in (["band", "job"], ["job", "day"])]
    people = population(tables)[0]
    assert people.dtypes.equals(rows.dtypes[people.columns])
    assert people["job"].isna().sum() == (~OWNER).sum()
    assert people_off(people, [rows.value_counts(["day"]), rows.value_counts(["band"])]) < 1e-6


def test_numbers_in_one_table_and_text_in_another():
    people, notes = population([pd.crosstab(SEX, CARS.astype(str)), pd.crosstab(AGE, CARS)])
    assert has_tables(people, ["sex", "cars"], ["age", "cars"])
    assert "'0' is taken as 0" in notes
    codes = pd.DataFrame({"code": ["1.1", "1.10"]})
    assert fit_tables(pd.Series({1.1: 5}).rename_axis("code"), codes).weights.tolist() == [1, 0]


def test_a_label_that_one_table_lacks_is_reported():
    fit = fit_tables([AGE_SEX, AGE.replace("old", "Old").value_counts()])
    assert (fit.status, fit.verify().ok) == (Status.INFEASIBLE, True)
    assert any("tables[1] has no age 'old' (it has 'Old')" in note for note in fit.notes)


def test_a_label_that_only_looks_like_a_total():
    people, notes = population(pd.Series({"None": 10, "Some": 10, "All": 10}).rename_axis("a"))
    assert people["a"].nunique() == 3
    assert "'All' is not the sum" in notes
    assert population(pd.Series({"a": 9, "All other": 9}).rename_axis("a"))[0]["a"].nunique() == 2


@pytest.mark.parametrize("is_file", [False, True])
@pytest.mark.parametrize(
    "header",
    [
        "a,size,count",
        "a,size,n",
        "a,persons,population",
        "count,a,weight",
        "a,value,share",
        "a,b,percent,count",
        "a,b,estimate,moe",
        "a,b,n,pct,cumulative",
    ],
)
def test_the_counts_are_told_from_variables_and_from_other_figures(header, is_file, tmp_path):
    names = header.split(",")
    (amount,) = {*names} & {"count", "n", "population", "share", "estimate"}
    first, second, *rest = (name for name in names if name != amount)
    columns = {first: [*"xxyy"], second: [1, 2, 1, 2], amount: [1200, 600, 900, 300]}
    table = pd.DataFrame(columns | dict.fromkeys(rest, (4, 3, 2, 1)))[names]
    table.to_csv(path := tmp_path / "table.csv", index=False)
    people, notes = population([path if is_file else table])
    assert people.value_counts().sort_index().tolist() == columns[amount]
    assert list(people) == [first, second]
    assert notes.count("left out the column") == len(rest)


@pytest.mark.parametrize(("unit", "places"), [(1, 2), (100, 0)])
def test_totals_that_rounding_has_moved(unit, places):
    table = pd.crosstab(np.arange(54) // 9, np.arange(54) % 9, margins=True, normalize=True)
    fit = fit_tables((unit * table).round(places).rename_axis(index="a", columns="b"), tol=0.005)
    assert [len(own.values) for own in fit.distribution.marginals] == [6, 9]


def test_totals_under_other_names():
    table = pd.crosstab(AGE, SEX)
    for name in ("Persons", "Both sexes"):
        assert has_tables(population(table.assign(**{name: table.sum(axis=1)}))[0], ["age", "sex"])
    assert "'Zusammen' counts as many" in population(table.assign(Zusammen=table.sum(axis=1)))[1]
    table = pd.crosstab(AGE, SEX.replace("f", "People"), margins=True)
    assert {*population(table)[0]["sex"]} == {"People", "m"}


def test_likely_slips_are_noted():
    rows = (100 * pd.crosstab(AGE, CARS, normalize="index")).round()
    assert "for each label of 'age', and is taken as counts" in population(rows)[1]
    assert "'sex' and 'Sex' are" in population([AGE_SEX, SEX.rename("Sex").value_counts()])[1]


def suppressed(table):
    table = table.astype(float)
    table.iloc[:2, 0] = np.nan
    return table


@pytest.mark.parametrize("scale", [1, 1 / 30, 1 / 3000])
@pytest.mark.parametrize("other", [AGE_SEX, AGE_SEX / 3000, 7 * AGE_SEX])
def test_suppressed_cells_take_their_total_from_other_tables(other, scale):
    people, _ = population([suppressed(pd.crosstab(AGE, CARS)) * scale, other])
    assert has_tables(people, ["age", "cars"])


@pytest.mark.parametrize(
    ("table", "other", "tol", "total"),
    [
        (19 * pd.crosstab(AGE, CARS), 20 * AGE_SEX, 1e-9, "57,000"),
        (19 * pd.crosstab(AGE, CARS), 20 * CARS.value_counts(), 1e-9, "57,000"),
        ((pd.crosstab(AGE, CARS) / 30).round(), AGE_SEX, 0.005, "100"),
        ((pd.crosstab(AGE, CARS) / 30).round(), SEX.value_counts(), 0.005, "100"),
        (pd.crosstab(AGE, CARS) / 60, SEX.value_counts() / 60, 1e-9, "50"),
    ],
)
def test_suppressed_cells_in_a_table_with_a_total_of_its_own(table, other, tol, total):
    assert population([suppressed(table), other], tol=tol)[1].endswith(f"taken as {total}")


def test_suppressed_cells_are_bound_by_printed_totals():
    people, notes = population([suppressed(pd.crosstab(AGE, CARS, margins=True))])
    assert has_tables(people, ["age", "cars"])
    assert "its totals are fitted too" in notes


def test_suppressed_cells_in_every_table():
    first, second = pd.crosstab(AGE, CARS).astype(float), pd.crosstab(AGE, SEX).astype(float)
    first.iloc[0, 0] = second.iloc[1, 1] = np.nan
    assert has_tables(population([first, second])[0], ["age", "cars"], ["age", "sex"])


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ([], {}, "tables is empty"),
        ([np.eye(2)], {}, "tables.0. must be a Series"),
        ([pd.Series([1, 2])], {}, "without the name"),
        ([pd.crosstab(AGE, SEX).rename_axis(columns=None)], {}, "rename_axis.columns"),
        ([PEOPLE], {}, "use value_counts"),
        ([-AGE_SEX], {}, "age 'young', sex 'f', which is no count"),
        ([0 * AGE_SEX], {}, "only zeros"),
        ([AGE_SEX.astype(str)], {}, "no number"),
        ([pd.concat([AGE_SEX, AGE_SEX[:1]])], {}, "twice"),
        ([AGE_SEX.rename_axis(["a", "a"])], {}, "'a' twice"),
        ([pd.crosstab(AGE, SEX, normalize="index")], {}, "for each label of 'age'"),
        ([suppressed(pd.crosstab(CARS, AGE, normalize="columns"))], {}, "each label of 'age'"),
        ([pd.Series({"a": 10, "b": 20, "Total": 33}).rename_axis("x")], {}, "near the sum"),
        ([suppressed(pd.crosstab(AGE, SEX))], {}, "no table shows its total"),
        ([AGE_SEX], {"prior": PEOPLE.rename(columns={"sex": "Sex"})}, "did you mean 'Sex'"),
        ([AGE_SEX], {"prior": PEOPLE.assign(age=CARS)}, "share no label of 'age'"),
        ([AGE_SEX], {"prior": PEOPLE[:0]}, "no rows"),
        ([AGE_SEX], {"prior": PEOPLE, "prior_weights": "w"}, "no column of the prior"),
        ([AGE_SEX], {"prior": PEOPLE, "prior_weights": CARS - 1}, "weight is -1"),
        ([AGE_SEX], {"prior": PEOPLE, "prior_weights": [1]}, "1 entries, for 3,000"),
        ([AGE_SEX], {"prior_weights": "w"}, "needs a prior"),
    ],
)
def test_bad_input_is_named(tables, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fit_tables(tables, **options)


def test_a_prior_keeps_its_rows_and_its_other_columns(tmp_path):
    sample = PEOPLE[:200].assign(pay=RNG.normal(size=200), w=RNG.uniform(1, 3, 200))
    sample.loc[:4, "age"], sample.loc[5:9, "pay"] = "child", np.nan
    fit = fit_tables([AGE_SEX], sample, prior_weights="w")
    assert fit.verify()
    assert fit.notes == ("no table has age 'child', which leaves 5 rows of the prior out",)
    shares = sample.join(AGE_SEX / 3000, on=["age", "sex"])["count"].fillna(0)
    within = sample["w"] / sample.groupby(["age", "sex"])["w"].transform("sum")
    assert fit.weights == pytest.approx(shares * within, abs=1e-12)

    fit.distribution.save(tmp_path / "fit.json")
    people = JointDistribution.load(tmp_path / "fit.json").sample_frame(3000, 0, matched=True)
    assert has_tables(people, ["age", "sex"])
    assert people.dtypes.equals(sample.dtypes.drop("w"))
    assert len(people.merge(sample.drop(columns="w").drop_duplicates())) == 3000
    copies = people["pay"].value_counts().reindex(sample["pay"][10:], fill_value=0)
    assert np.abs(copies.to_numpy() - 3000 * fit.weights[10:]).max() < 1
    assert "name it in prior_weights" in fit_tables([AGE_SEX], sample).notes[0]


def test_a_prior_may_be_counts():
    tables = [AGE.value_counts(), SEX.value_counts()]
    seed = PEOPLE[:99].value_counts(["age", "sex"])
    rows = pd.Series(fit_tables(tables, PEOPLE[:99]).weights).groupby([AGE[:99], SEX[:99]]).sum()
    assert fit_tables(tables, seed).weights == pytest.approx(rows[seed.index].to_numpy())
    crosstab = pd.crosstab(AGE[:99], SEX[:99], margins=True)
    assert fit_tables(tables, crosstab).weights == pytest.approx(rows.to_numpy())
    pivoted = PEOPLE[["cars"]].rename_axis(index="person", columns="question")
    assert len(population([CARS.value_counts()], pivoted)[0].columns) == 1


def test_a_prior_that_cannot_be_weighted_is_told_what_it_lacks():
    tables = [SEX.value_counts(), OWNER.value_counts()]
    sample = PEOPLE[(SEX == "m") | OWNER]
    message = fit_tables(tables, sample).message
    assert "(such as sex 'f', owner False) to the prior with small weights" in message
    population(tables, pd.concat([sample, PEOPLE[(SEX == "f") & ~OWNER][:1]]))


def test_a_prior_without_a_needed_row():
    fit = fit_tables([AGE_SEX], PEOPLE[(AGE != "old") | (SEX != "m")])
    assert (fit.status, fit.verify().ok, fit.certificate.scope) == (
        Status.INFEASIBLE,
        True,
        "prior",
    )
    assert "The prior has no row with age 'old', sex 'm'" in fit.message


def test_a_prior_with_very_many_values_is_saved(tmp_path):
    sample = pd.DataFrame({"sex": np.resize(["f", "m"], 70_000), "id": np.arange(70_000)})
    fit = fit_tables([SEX.value_counts()], sample)
    assert fit.verify()
    fit.distribution.save(tmp_path / "fit.json")
    assert (
        JointDistribution.load(tmp_path / "fit.json")
        .sample_frame(99, 0)
        .equals(fit.sample_frame(99, 0))
    )


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("name", [name for name in FORMS if name not in ("polars", "pivot")])
def test_files_that_pandas_writes(name, suffix, tmp_path):
    path = tmp_path / f"table.{suffix}"
    FORMS[name].to_csv(path) if suffix == "csv" else FORMS[name].to_excel(path)
    assert has_tables(population([path, CARS.value_counts()])[0], ["age", "cars"])


@pytest.mark.parametrize(
    "text",
    [
        "a,b,count\n1,x,1200\n1,y,600\n2,x,900\n2,y,300\n",
        "a,b,residents\n1,x,1200\n1,y,600\n2,x,900\n2,y,300\n",
        "a,b,count\n-,-,(people)\n1,x,1200\n1,y,600\n2,x,900\n2,y,300\nTotal,,3000\n",
        "n,a,b\n1200,1,x\n600,1,y\n900,2,x\n300,2,y\n",
        "a,b,count,percent\n1,x,1200,40\n1,y,600,20\n2,x,900,30\n2,y,300,10\n",
        "a,b,share\n1,x,40%\n,y,20%\n2,x,30%\n,y,10%\n",
        'Table 3\n\na\\b,x,y\n1,"1,200",600\n2,900,300\n\nSource: the census\n',
        "a\\b;x;y\n1;0,4;0,2\n2;0,3;0,1\n",
        "a\\b;x;y\n1;1.200;600\n2;900;300\n",
        "a\\b,x,y,Total\n1,1200,x,1800\n2,900,<5,1200\nTotal,2100,900,3000\n",
        "b,x,y\na,,\n1,1200,600\n2,900,300\n",
    ],
)
def test_files_that_people_write(text, tmp_path):
    (path := tmp_path / "table.csv").write_text(text)
    counts = population([path])[0].value_counts(["a", "b"]).to_dict()
    assert counts == {(1, "x"): 1200, (1, "y"): 600, (2, "x"): 900, (2, "y"): 300}


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("size,count\n1,20\n2,10\n", [2000, 1000]),
        ("a,n,y\nu,12,6\nv,9,3\n", [1200, 600, 900, 300]),
        ("a,Females,Males,Persons\nu,12,6,18\nv,9,3,12\n", [1200, 600, 900, 300]),
        ("a,percent\nu,25.100\nv,24.900\nw,50\n", [753, 747, 1500]),
        ("a,share\nu,0.6\nsenior managers and officials,x\n", [1200, 1800]),
        ("a,p,q\nu,x,0.5\n", [1500, 1500]),
    ],
)
def test_files_that_could_be_misread(text, counts, tmp_path):
    (path := tmp_path / "table.csv").write_text(text)
    assert population([path])[0].value_counts().sort_index().tolist() == counts


def test_a_file_without_a_header(tmp_path):
    (path := tmp_path / "table.csv").write_text("f,10\nm,30\nx,5\n")
    with pytest.raises(ValueError, match="line 1 has a count, and no names"):
        fit_tables(path)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    AGE_SEX.to_csv("long.csv")
    pd.crosstab(CARS, AGE).to_csv("cross.csv")
    PEOPLE[:300].assign(w=2).to_csv("sample.csv", index=False)
    return ["fit-tables", "long.csv", "cross.csv"]


def test_the_command(files, capsys):
    outputs = ["--samples", "3000", "--matched", "--output", "people.csv"]
    prior = ["--prior", "sample.csv", "--prior-weights", "w", "--weights", "weights.csv"]
    assert main([*files, *prior, *outputs, "--save", "fit.json"]) == 0
    assert "the columns of cross.csv are taken as 'age'" in capsys.readouterr().err
    assert has_tables(pd.read_csv("people.csv"), ["age", "sex"], ["cars", "age"])
    assert pd.read_csv("weights.csv")["weight"].agg(["size", "sum"]).tolist() == pytest.approx(
        [300, 1]
    )
    assert main(["sample", "fit.json", *outputs]) == 0
    assert has_tables(pd.read_csv("people.csv"), ["age", "sex"], ["cars", "age"])


def test_the_command_names_the_files_in_a_conflict(files, capsys):
    AGE_SEX[:-1].to_csv("long.csv")
    assert main([*files, "--samples", "5", "--output", "people.csv", "--json"]) == 1
    out, err = capsys.readouterr()
    assert "in cross.csv (cars by age)" in out
    assert "--closest" in err
    assert main([*files, "--weights", "weights.csv"]) == 2
