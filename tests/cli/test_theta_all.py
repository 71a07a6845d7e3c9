"""hullcert theta --all."""

import csv
import functools
import gzip
import io
import itertools
import math
import multiprocessing
import operator
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest

from hullcert import ThetaResult, Verification
from hullcert.cli import workers

GENG = "CF\nCU\nCV\nC]\nC^\nC~\n"  # the connected graphs on four vertices


def graph6(graph):
    return nx.to_graph6_bytes(graph, header=False).decode()


def rows_of(out):
    return list(csv.DictReader(io.StringIO(out)))


def assert_bounds(rows, values):
    for row, value in zip(rows, values, strict=True):
        assert (row["status"], row["verified"]) == ("solved", "true")
        assert value - 1e-6 < float(row["lower"]) <= value <= float(row["upper"]) < value + 1e-6


@pytest.fixture
def two_workers(monkeypatch):
    monkeypatch.setattr(workers, "count_cores", lambda: 2)


@pytest.mark.parametrize(
    ("flag", "values"), [("", [3, 2, 2, 2, 2, 1]), ("--complement", [2, 2, 3, 2, 3, 4])]
)
def test_the_output_of_geng(command, flag, values):
    Path("geng.g6").write_text(GENG)
    status, out, err = command(f"theta geng.g6 --all {flag}")
    assert (status, err, out.split()[0]) == (0, "", "index,graph6,lower,upper,status,verified")
    rows = rows_of(out)
    assert [(int(row["index"]), row["graph6"]) for row in rows] == [*enumerate(GENG.split(), 1)]
    assert_bounds(rows, values)
    assert "--all" in command("theta geng.g6").err


def test_headers_sparse6_and_no_vertices(command):
    sparse = nx.to_sparse6_bytes(nx.path_graph(301)).decode()
    status, out, _ = command("theta - --all", stdin=f">>graph6<<Dhc\r\n\n?\n{sparse}")
    assert (status, [row["index"] for row in rows_of(out)]) == (0, ["1", "3", "4"])
    assert_bounds(rows_of(out), [math.sqrt(5), 0, 151])
    assert command("theta - --all") == (0, "index,graph6,lower,upper,status,verified\n", "")


@pytest.mark.parametrize("flag", ["", "--complement"])
def test_a_bad_line_is_named_and_costs_no_other(command, flag):
    loop = nx.to_sparse6_bytes(nx.Graph([(0, 1), (1, 1)]), header=False).decode()
    status, out, err = command(f"theta - --all {flag}", stdin=f"Dhc\nD h\nDh\n{loop}é\nDhc")
    assert (status, [row["index"] for row in rows_of(out)]) == (2, ["1", "6"])
    assert [line.split(": ")[2] for line in err.splitlines()] == [f"line {k}" for k in range(2, 6)]
    assert "self-loop" in err


def test_an_unfinished_or_unverified_graph_sets_the_status(command, monkeypatch):
    status, out, _ = command("theta - --all --time-limit 0", stdin="Dhc\nC~\n")
    assert (status, [row["status"] for row in rows_of(out)]) == (1, ["limit_reached", "solved"])
    monkeypatch.setattr(ThetaResult, "verify", lambda _: Verification(False, "so it is"))
    status, out, err = command("theta - --all", stdin="Dhc\n")
    assert (status, rows_of(out)[0]["verified"]) == (1, "false")
    assert "line 1: the answer failed verification: so it is" in err


@pytest.mark.parametrize(
    "flag",
    ["--json", "--weighted", "--plot p.png", "--encoding ascii", "--format dimacs", "--sheet a"],
)
def test_options_that_do_not_apply_are_refused(command, flag):
    status, out, err = command(f"theta - --all {flag}", stdin=GENG)
    assert (status, out) == (2, "")
    assert f"does not go with {flag.split()[0]}" in err


def test_a_terminal_gets_a_count(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert " graphs" in command("theta - --all", stdin=GENG).err


def test_workers_give_the_same_rows_even_from_a_file_that_is_cut_off(command, request, monkeypatch):
    lines = [graph6(nx.gnp_random_graph(9, 0.5, seed=seed)) for seed in range(300)]
    lines[200] = "not graph6\n"
    Path("cut.g6.gz").write_bytes(gzip.compress("".join(lines).encode())[:-8])
    alone = command("theta - --all", stdin="".join(lines))
    request.getfixturevalue("two_workers")
    slow_machine = SimpleNamespace(perf_counter=itertools.count(step=0.03).__next__)
    monkeypatch.setattr(workers, "time", slow_machine)
    status, out, err = command("theta cut.g6.gz --all")
    assert (status, out, len(rows_of(out))) == (2, alone.out, 299)
    assert err.startswith(alone.err)
    assert len(err.splitlines()) == 2


@pytest.mark.usefixtures("two_workers")
def test_an_endless_stream_is_read_only_as_needed_and_leaves_no_worker():
    before, pauses = set(multiprocessing.active_children()), itertools.count()
    seconds = ({0: 0.6, 1: 0, 2: 0, 3: 0}.get(k, 600) for k in pauses)  # the first starts workers
    answers = workers.map_in_order(time.sleep, seconds, lambda _: 1)
    assert list(itertools.islice(answers, 4)) == [None] * 4
    assert set(multiprocessing.active_children()) > before
    answers.close()
    assert next(pauses) < 30
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.usefixtures("two_workers")
def test_a_worker_that_dies_is_reported():
    jobs = iter([functools.partial(time.sleep, 0.6), functools.partial(os._exit, 1)])
    with pytest.raises(MemoryError, match="worker process"):
        list(workers.map_in_order(operator.call, jobs, lambda _: 1))


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_leaves_whole_rows_and_one_line_of_complaint(tmp_path):
    (tmp_path / "many.g6").write_text("Dhc\n" * 1_000_000)
    line = [sys.executable, "-m", "hullcert", "theta", tmp_path / "many.g6", "--all"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def listen():  # a shell ignores the signal in its background jobs
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(line, start_new_session=True, preexec_fn=listen, **pipes) as process:
        out = "".join(itertools.islice(process.stdout, 1500))
        os.killpg(process.pid, signal.SIGINT)
        out, err = out + process.stdout.read(), process.stderr.read()
    assert (process.returncode, err) == (130, "hullcert: interrupted\n")
    assert [row["index"] for row in rows_of(out)] == [str(k) for k in range(1, out.count("\n"))]
    assert out.endswith("solved,true\n")
