"""The comparison on the main job, and the page that the harness writes."""

import dataclasses
import json
import math
import shutil

import numpy as np
import pytest
from compare import chart, command, drawing, imitation, loops, measures, nearest, peers, summary
from compare.report import make_row
from compare.running import Outcome
from scipy import stats

ENTRANTS = [
    pytest.param(contest, entrant, id=f"{contest.name}-{entrant.name}")
    for contest in (*drawing.CONTESTS, *nearest.CONTESTS)
    for entrant in (contest.cases[0].ours, *contest.cases[0].peers)
]


@pytest.mark.parametrize(("contest", "entrant"), ENTRANTS)
def test_each_entrant_is_called_so_that_it_can_meet_the_goal(contest, entrant):
    if advice := peers.why_missing(entrant.name):
        pytest.skip(advice)
    case = contest.cases[0]
    problem = case.make()
    answer = entrant.solve(problem, min(entrant.slacks) * case.goal)
    assert contest.measure(problem, answer.value) <= case.goal


def test_a_sample_is_judged_by_its_laws_and_by_the_chosen_correlation():
    n, laws = 1000, [("lognorm", 0.8), ("gamma", 5)]
    levels = (np.arange(n) + 0.5) / n
    draws = np.column_stack([stats.lognorm(0.8).ppf(levels), stats.gamma(5).ppf(levels)])

    def error(measure, sample):
        return measures.sample_error((laws, np.ones((2, 2)), measure, n), sample)

    assert error("spearman", draws) == pytest.approx(0, abs=1e-12)
    assert error("pearson", draws) == pytest.approx(1 - stats.pearsonr(*draws.T).statistic)
    for scale in (0.8, 1.2):
        due = stats.kstest(scale * draws[:, 1], stats.gamma(5).cdf).statistic - 1 / n
        assert error("spearman", draws * [1, scale]) == pytest.approx(due)
    assert error("spearman", draws[1:]) == math.inf


def test_counts_are_judged_on_both_sides_of_each_step():
    def error(*counts):
        column = np.repeat(np.arange(len(counts)), counts)
        problem = [("bernoulli", 0.25)] * 2, np.ones((2, 2)), "spearman", 100
        return measures.sample_error(problem, np.column_stack([column, column]))

    assert [error(75, 25), error(65, 35), error(85, 15)] == pytest.approx([0, 0.09, 0.09])


def test_only_the_nearest_correlation_matrix_has_no_error():
    """For equal entries, symmetry makes the nearest one the equal entries -1 / (d - 1)."""
    given, best, valid = ((1 - r) * np.eye(3) + r for r in (-0.9, -0.5, -0.49))
    assert measures.nearest_error(given, best) < 1e-14
    for other in (given, valid, np.eye(3), given + 0.8 / 3):
        assert measures.nearest_error(given, other) > 5e-3


def test_an_imitation_without_the_dependence_is_detected():
    pytest.importorskip("sklearn")
    halves, rng = imitation.made_up(1000), np.random.default_rng(0)
    shuffled = halves[0].apply(lambda column: rng.permutation(column))
    assert imitation.detection(halves, halves[0]) < imitation.GOAL
    assert imitation.detection(halves, shuffled) > imitation.GOAL


@pytest.mark.parametrize("python", ["no-such-python", shutil.which("false")])
def test_a_peer_is_missing_if_the_python_named_for_it_lacks_it(monkeypatch, python):
    monkeypatch.setenv("HULLCERT_SDV", python or "no-such-python")
    assert "HULLCERT_SDV" in peers.why_missing("SDV")


@pytest.mark.parametrize(
    ("loop", "size"),
    [
        (loops.drawing, 1000),
        (loops.series, 5),
        (loops.counts, 300),
        (loops.swaps, 3),
        (loops.pivots, 30),
        (loops.writing, 100),
    ],
)
def test_each_hot_loop_is_reached(monkeypatch, loop, size):
    monkeypatch.setattr(loops, "dgemm_rate", lambda: 1)
    assert min(loop(size)) > 0


def test_the_short_table_names_a_peer_of_every_contest():
    assert summary.JOBS.keys() == command.CONTESTS.keys()
    for name, (_, *shown) in summary.JOBS.items():
        assert set(shown) <= {p.name for case in command.CONTESTS[name].cases for p in case.peers}


def row(name, ours, peer, statuses=("met", "met")):
    case = dataclasses.replace(nearest.CONTESTS[0].cases[1], name=name)
    solvers = zip(("hullcert", "statsmodels"), statuses, strict=True)
    outcomes = (Outcome(*own, seconds=t) for own, t in zip(solvers, (ours, peer), strict=True))
    return make_row(case, *outcomes)


def page_of(*rows):
    contests = [{"name": "nearest", "rows": rows}]
    return summary.markdown({"hardware": "", "contests": contests, "loops": []}, "")


def test_the_table_has_our_longest_problem_and_the_worst_loss_is_told():
    page = page_of(row("tiny", 1, 0.25), row("small", 1, 0.5), row("long", 9, 18), row("won", 2, 9))
    assert "| statsmodels | long | 9.0 s | 18 s | 2.0 |" in page
    assert "than statsmodels on 2 of 4 problems, by a factor of up to 4.0 (tiny)" in page
    assert "loses" not in page_of(row("won", 2, 9))
    assert "missed the goal on hard" in page_of(row("hard", 1, 9, ("inaccurate", "met")))


def test_the_chart_tells_a_loss_from_a_peer_that_fell_short():
    assert chart.mark_of(row("", 2, 1)) == (0.5, "the peer is faster")
    assert chart.mark_of(row("", 2, 1, ("met", "inaccurate"))) == (0.5, "the peer missed the goal")
    assert chart.mark_of(row("", 1, 2, ("inaccurate", "met"))) is None


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Runs the command, on two contests of one small case whose peer is missing."""
    for name in ("theta", "nearest"):
        contest = command.CONTESTS[name]
        case = next(own for own in contest.cases if own.quick)
        case = dataclasses.replace(case, peers=case.peers[:1], seeds=1)
        monkeypatch.setitem(command.CONTESTS, name, dataclasses.replace(contest, cases=(case,)))
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setattr(peers, "version_of", lambda _: None)

    def report_after(*arguments):
        assert command.main(["--quick", *arguments, "--output", str(tmp_path / "page.md")]) == 0
        return json.loads((tmp_path / "page.json").read_text())

    return report_after


def test_a_run_merges_and_the_page_comes_from_the_json_alone(run, tmp_path):
    page, picture = tmp_path / "page.md", tmp_path / "images" / "page.png"
    page.write_text(bare := "# Kept\n\n## Results\n\nstale\n\n### Stale\n\n## Method\n\nkept\n")
    (first,) = run("--only", "theta")["contests"]
    assert (first["rows"][0]["hullcert"]["status"], first["rows"][0]["ratio"]) == ("met", None)
    merged = run("--merge", "--only", "nearest")
    assert [own["name"] for own in merged["contests"]] == ["nearest", "theta"]
    assert merged["contests"][1] == first

    text = page.read_text(encoding="utf-8")
    assert text.startswith("# Kept\n\n## Results\n")
    assert text.endswith("\n\n## Method\n\nkept\n")
    assert "stale" not in text.lower()
    for peer in ("CSDP", "statsmodels"):
        assert f"skipped: `{peers.INSTALL[peer]}`" in text

    page.write_text(bare)
    picture.unlink()
    assert run("--report") == merged
    assert page.read_text(encoding="utf-8") == text
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("held", "cause"),
    [
        ('{"hardware": "abacus", "versions": {}, "contests": [], "loops": []}', "other hardware"),
        ("[]", "cannot use --output"),
    ],
)
def test_a_merge_is_refused_before_any_work(run, tmp_path, capsys, held, cause):
    (tmp_path / "page.json").write_text(held)
    with pytest.raises(SystemExit):
        run("--merge", "--only", "theta")
    assert cause in capsys.readouterr().err
    assert (tmp_path / "page.json").read_text() == held
