"""hullcert fit-tables with a prior."""

from pathlib import Path

import numpy as np
import pytest

import hullcert

LINE = "fit-tables sex.csv --prior prior.csv"


@pytest.fixture(autouse=True)
def _files(command):
    Path("sex.csv").write_text("sex,count\nf,60\nm,40\n")
    Path("prior.csv").write_text("sex,age\nf,30\nm,40\nm,50\n")


def test_the_weights_of_the_prior(command):
    assert command(f"{LINE} --weights w.csv").status == 0
    for weights in (
        np.loadtxt("w.csv", skiprows=1),
        hullcert.fit_tables(["sex.csv"], "prior.csv").weights,
    ):
        assert weights / weights.sum() == pytest.approx([0.6, 0.2, 0.2])


def test_no_weights_are_written_for_tables_that_are_not_met(command):
    Path("other.csv").write_text("sex,count\nf,10\nm,90\n")
    status, _, err = command("fit-tables sex.csv other.csv --prior prior.csv --weights w.csv")
    assert (status, "no weights were written" in err, Path("w.csv").exists()) == (1, True, False)


def test_an_error_names_the_flag(command):
    status, _, err = command(f"{LINE} --prior-weights absent")
    assert (status, "--prior-weights" in err) == (2, True)
