"""A disk that fills, and the limits of Windows."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from hullcert.cli import program, theta, workers

DRAW = "sample fit.json --samples 2500 --seed 1"
FIT = "calibrate counts.csv --save fit.json"
needs_limits = pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on files' sizes")


def run_with_room(n_bytes, line, *flags, **streams):
    code = f"""
import resource, sys
from hullcert.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, ({n_bytes}, {n_bytes}))
sys.exit(main())"""
    arguments = [sys.executable, "-B", *flags, "-c", code, *line.split()]
    # The limit would also cut short the line counts that a checked build saves at its exit.
    with tempfile.TemporaryDirectory() as elsewhere:
        env = os.environ | {"GCOV_PREFIX": elsewhere}
        return subprocess.run(arguments, stderr=subprocess.PIPE, text=True, env=env, **streams)


@needs_limits
@pytest.mark.parametrize(
    "line",
    [
        f"{DRAW} --output out.npy",
        f"{DRAW} --output out.csv",
        "imitate counts.csv --samples 100 --seed 1 --output out.tsv",
        "calibrate counts.csv --save out.json",
        "design candidates.csv --runs 16 --output out.csv",
        *(f"enclose points.csv --plot out.{kind}" for kind in ("png", "svg", "pdf")),
    ],
)
def test_a_write_that_fails_at_its_end_leaves_the_old_file(command, line):
    assert command(FIT).status == command(line).status == 0
    output = Path(line.split()[-1])
    size, before = output.stat().st_size, set(os.listdir())
    output.write_text("old")
    done = run_with_room(size - 20, line, stdout=subprocess.DEVNULL)
    assert done.returncode == 2
    assert done.stderr.endswith(f"error: {output}: {os.strerror(errno.EFBIG)}\n")
    assert (output.read_text(), set(os.listdir())) == ("old", before)


@needs_limits
@pytest.mark.parametrize("flags", [[], ["-u"]])
@pytest.mark.parametrize("line", [DRAW, "theta petersen.col --json"])
def test_standard_output_that_is_cut_off_is_an_error(command, line, flags):
    command(FIT)
    with open("log", "w") as log:
        done = run_with_room(len(command(line).out) - 20, line, *flags, stdout=log)
    assert (done.returncode, done.stderr) == (2, f"hullcert: error: {os.strerror(errno.EFBIG)}\n")


@pytest.mark.parametrize(
    ("platform", "name", "status"), [("win32", None, 141), ("win32", "a?", 2), ("linux", None, 2)]
)
def test_a_closed_pipe_on_windows(command, monkeypatch, platform, name, status):
    def fail(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument", name)

    monkeypatch.setattr(theta, "lovasz_theta", fail)
    monkeypatch.setattr(program, "sys", SimpleNamespace(platform=platform, stdout=sys.stdout))
    outcome = command("theta petersen.col")
    assert (outcome.status, outcome.err == "") == (status, status == 141)


@pytest.mark.parametrize(("platform", "size"), [("win32", 61), ("linux", 96)])
def test_a_pool_on_many_cores(monkeypatch, platform, size):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(
        workers, "ProcessPoolExecutor", lambda n, *_: SimpleNamespace(size=n, shutdown=lambda: None)
    )
    with workers._pool(96) as pool:
        assert pool.size == size
