"""Fits to published tables, from a few thousand cells to far more than can be listed."""

import tracemalloc

import pandas as pd
import pytest
from published_tables import EIGHT, FIVE, census_wards, factor_rows, pair_tables, people_off

from hullcert import Status, fit_tables


def measure(benchmark, figure, rows, tol, seconds, rounds=1):
    tables = pair_tables(rows)
    fit = benchmark.pedantic(fit_tables, (tables,), {"tol": tol}, rounds=rounds)
    assert fit.verify()
    figure("seconds", benchmark.stats["min"], at_most=seconds)
    figure("error", fit.error, at_most=tol)
    figure("people off", people_off(fit.sample_frame(len(rows), 0, matched=True), tables))
    return tables


@pytest.mark.parametrize(("columns", "tol", "seconds"), [(FIVE, 1e-9, 0.3), (EIGHT, 1e-5, 10)])
def test_adult(benchmark, figure, public_data, columns, tol, seconds):
    rows = pd.read_csv(public_data / "uci" / "adult.csv.gz")[columns]
    measure(benchmark, figure, rows, tol, seconds, rounds=3)


@pytest.mark.timeout(600)
def test_forty_variables(benchmark, figure):
    tables = measure(benchmark, figure, factor_rows(40), 1e-9, 30)
    tracemalloc.start()
    fit_tables(tables)
    figure("MB allocated", tracemalloc.get_traced_memory()[1] / 1e6, at_most=1000)
    tracemalloc.stop()


def test_census_wards(benchmark, figure, public_data):
    """No weighting of the sample meets three of them, which are then fitted without it."""
    folder = public_data / "census"
    sample, wards = census_wards(folder / "cakemap_people.csv", folder / "cakemap_wards.csv")

    def populate(tables):
        first = fit_tables(tables, sample)
        fit = fit_tables(tables) if first.status is Status.INFEASIBLE else first
        return first, fit.sample_frame(int(tables[0].sum()), 0, matched=True)

    fits, populations = zip(*benchmark.pedantic(lambda: list(map(populate, wards))), strict=True)
    assert all(fit.verify() for fit in fits)
    figure("seconds", benchmark.stats["min"], at_most=10)
    figure("people off", max(map(people_off, populations, wards)), at_most=1)
    for status in (Status.SOLVED, Status.INFEASIBLE):
        figure(f"{status.value} with the prior", sum(fit.status is status for fit in fits))
