"""What all the subcommands share: help, errors, exit statuses, keys and streams."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import hullcert
from hullcert.cli import sample, theta
from hullcert.cli.program import build_parser
from hullcert.core import Result, Verification

SOLVING = ["calibrate counts.csv", "enclose points.csv", "theta petersen.col"]
SHARED_KEYS = "status message iterations method precision tol verified verification_note notes"
MARGINALS = "calibrate --marginals poisson(1) poisson(2)"


@pytest.mark.parametrize(
    "name",
    ["", "imitate", "fit-tables", "calibrate", "sample", "risk", "enclose", "design", "theta"],
)
def test_the_examples_in_the_help_parse(command, name):
    status, out, _ = command(f"{name} --help")
    examples = re.findall(r"hullcert (.+?)(?:  | >|$)", out.split("examples:")[1], re.MULTILINE)
    assert (status, len(examples) > 1) == (0, True)
    for example in examples:
        words = shlex.split(example)
        module = build_parser().parse_args(words).run.__module__
        assert module == f"hullcert.cli.{name or words[0]}".replace("-", "_")


def test_version_and_no_arguments(command):
    assert command("--version") == (0, f"hullcert {hullcert.__version__}\n", "")
    status, _, err = command("")
    assert (status, "usage:" in err) == (2, True)


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (SOLVING[0], "columns family error target marginals distribution certificate"),
        (
            SOLVING[1],
            "columns support_lines ellipsoid inner epsilon volume_ratio support weights centered",
        ),
        (SOLVING[2], "value lower upper primal dual nodes"),
    ],
)
def test_no_key_of_the_json_is_lost(command, line, keys):
    assert set(json.loads(command(f"{line} --json").out)) >= set(f"{SHARED_KEYS} {keys}".split())


@pytest.mark.parametrize(
    ("line", "stdin", "message"),
    [
        ("solve", "", "invalid choice"),
        ("theta", "", "required: GRAPH; see hullcert theta --help"),
        ("theta petersen.col --comp", "", "arguments: --comp; see hullcert theta --help"),
        ("theta petersen.col --seed x", "", "not a whole number"),
        ("theta petersen.col --tol x", "", "not a finite number"),
        ("theta petersen.col --tol 0", "", "--tol: '0' is not above 0"),
        ("theta petersen.col --time-limit nan", "", "--time-limit"),
        ("theta petersen.col --seed -1", "", "--seed"),
        ("theta petersen.col --weighted", "", "the file has none"),
        ("theta petersen.col --plot p.bmp", "", "must end in .png"),
        ("theta absent.col", "", "absent.col: No such file"),
        ("theta .", "", ".: "),
        ("theta -", "", "the file is empty"),
        ("theta -", "p edge 1000000000 0", "the limit is 100,000"),
        ("theta - --complement", "p edge 9000 0", "the complement has 40,495,500 edges"),
        ("enclose points.csv --columns x,z", "", "points.csv: there is no column 'z'"),
        ("enclose points.csv --encoding klingon", "", "not a known text encoding"),
        ("enclose -", "a;b\n1.234;2\n", "set --decimal to"),
        ("enclose -", "0,1,2\n3,4,5\n", "--header or --no-header"),
        ("calibrate", "", "either a TABLE"),
        (MARGINALS, "", "needs --correlation"),
        (f"{MARGINALS} poisson(3) --correlation matrix.csv", "", "2 by 2 matrix, for 3 variables"),
        (f"{MARGINALS} --correlation matrix.csv --columns a", "", "for a TABLE"),
        (f"{MARGINALS} a=poisson(3) --correlation matrix.csv", "", "name every variable"),
        ("calibrate counts.csv --correlation matrix.csv", "", "'logins' must name one"),
        ("calibrate - --correlation -", "", "both be standard input"),
        ("risk - --correlation -", "", "both be standard input"),
        ("calibrate -", "a,b\n1,2\n1,3\n", "column a is 1 in every row"),
        ("calibrate counts.csv --output d.csv", "", "--output needs --samples"),
        ("calibrate counts.csv --samples 5 --json", "", "cannot share standard output"),
        ("calibrate counts.csv --samples 1.5", "", "not a whole number"),
        ("calibrate counts.csv --samples 1e18", "", "years to write"),
        ("calibrate counts.csv --samples 1e15 --output d.npy", "", "GB free"),
        ("calibrate counts.csv --samples 1e13 --matched", "", "GB of memory"),
        ("calibrate counts.csv --samples 5 --output ./counts.csv", "", "overwrite an input"),
        (
            "calibrate counts.csv --samples 5 --output f --save f",
            "",
            "overwrite the file of --output",
        ),
        ("calibrate counts.csv --samples 5 --output no/d.csv", "", "there is no folder"),
        ("calibrate counts.csv --samples 5 --output d.xlsx", "", "written as .csv"),
        ("calibrate counts.csv --save -", "", "needs the name of a file"),
        ("sample counts.csv --samples 5", "", "counts.csv"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, stdin, message):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    status, out, err = command(line, stdin=stdin)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("hullcert: error: ")
    assert message in err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@pytest.mark.parametrize("line", SOLVING)
def test_an_answer_that_fails_verification_is_not_a_success(command, monkeypatch, line):
    monkeypatch.setattr(
        Result, "verify", lambda _: Verification(ok=False, reason="a claim is false")
    )
    status, out, _ = command(line)
    assert (status, "NO: a claim is false" in out) == (1, True)
    status, out, err = command(f"{line} --json")
    assert (status, json.loads(out)["verified"], "a claim is false" in err) == (1, False, True)


def test_ctrl_c_while_writing_leaves_the_old_file(command, monkeypatch):
    def interrupted(stream, *_):
        stream.write(b"half a row")
        raise KeyboardInterrupt

    Path("d.csv").write_text("old")
    before = set(os.listdir())
    monkeypatch.setattr(sample, "write_delimited", interrupted)
    assert command(f"{SOLVING[0]} --samples 5 --output d.csv") == (
        130,
        "",
        "hullcert: interrupted\n",
    )
    assert (Path("d.csv").read_text(), set(os.listdir())) == ("old", before)


def test_a_defect_is_told_in_one_line(command, monkeypatch):
    monkeypatch.setattr(theta, "lovasz_theta", lambda *_, **__: 1 / 0)
    status, _, err = command(SOLVING[2])
    assert (status, err.count("\n"), "internal error: ZeroDivisionError" in err) == (1, 1, True)


def test_plot_without_matplotlib_is_refused_before_solving(command, monkeypatch):
    monkeypatch.delitem(sys.modules, "hullcert.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    status, out, err = command(f"{SOLVING[2]} --plot p.png")
    assert (status, out, "pip install matplotlib" in err) == (2, "", True)


@pytest.mark.parametrize("line", SOLVING)
def test_progress_shows_only_on_a_terminal(command, monkeypatch, line):
    assert command(line).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "steps" in command(line).err


def test_draws_show_their_progress_on_a_terminal(command, monkeypatch):
    command(f"{SOLVING[0]} --save fit.json")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = command("sample fit.json --samples 5")
    assert (len(out.splitlines()), "rows/s" in err) == (6, True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/null and /dev/fd")
def test_outputs_that_are_no_plain_files(command):
    assert command(f"{SOLVING[0]} --samples 5 --output /dev/null --save /dev/null").status == 0
    assert "/dev/fd/999 is not open" in command(f"{SOLVING[0]} --save /dev/fd/999").err


def start(line, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "hullcert", *line.split()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(Path(hullcert.__file__).parents[1]), **environment},
    )


def test_a_closed_pipe_ends_quietly(command):
    command(f"{SOLVING[0]} --save fit.json")
    with start("sample fit.json --samples 300000") as process:
        assert process.stdout.readline().startswith(b"claims,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_names_in_any_script_on_an_ascii_terminal():
    with start("enclose -", PYTHONIOENCODING="ascii") as process:
        out, _ = process.communicate("größe\n1\n2\n".encode("utf-16"))
    assert (process.returncode, rb"gr\xf6\xdfe" in out) == (0, True)


def test_the_examples_in_the_manual_run(command):
    manual = Path(__file__).resolve().parents[2] / "docs" / "command.md"
    lines = re.findall(r"^hullcert (.+)", manual.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(lines) > 10
    assert {line: command("", *shlex.split(line)).status for line in lines} == dict.fromkeys(
        lines, 0
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/stdout")
@pytest.mark.parametrize(
    ("flags", "added"),
    [("--save /dev/stdout", '{"format"'), ("--samples 2 --output /dev/fd/1", "a,b\n")],
)
def test_a_log_on_standard_output_is_added_to(tmp_path, flags, added):
    (tmp_path / "t.csv").write_text("a,b\n0,0\n0,1\n1,1\n1,1\n")
    (tmp_path / "log").write_text("earlier\n")
    command = [sys.executable, "-m", "hullcert", "calibrate", "t.csv", *flags.split()]
    with (tmp_path / "log").open("a") as log:
        done = subprocess.run(command, cwd=tmp_path, stdout=log, stderr=subprocess.PIPE, check=True)
    assert (tmp_path / "log").read_text().startswith("earlier\n" + added)
    assert b"verified" in done.stderr
