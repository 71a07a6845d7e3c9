import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from calibration_problems import decaying
from scipy import stats

from hullcert import JointDistribution, Marginal, calibrate
from hullcert.joint import storage

SAVED = Path(__file__).parent / "saved"
FAMILIES = pytest.mark.parametrize("family", ["gaussian", "cells", "extreme"])


@pytest.mark.parametrize("family", ["gaussian", "blend", "cells", "extreme"])
def test_a_loaded_distribution_gives_the_same_draws(tmp_path, family):
    marginals = [stats.poisson(2), Marginal([0.1, 2.5], [0.3, 0.7], "größe"), stats.gamma(0.4)]
    made = calibrate(marginals, decaying(3, 0.3), family=family).distribution
    made.save(tmp_path / "fit.json")
    loaded = JointDistribution.load(str(tmp_path / "fit.json"))
    assert loaded.to_dict() == made.to_dict()
    assert np.array_equal(loaded.sample(5000, rng=4), made.sample(5000, rng=4))
    assert not np.array_equal(loaded.sample(100), loaded.sample(100))


@FAMILIES
def test_files_of_format_version_1_open(family):
    """These files stand for users' files. Never write them again."""
    loaded = JointDistribution.load(SAVED / f"{family}-version-1.json")
    assert loaded.family == family
    assert [marginal.name for marginal in loaded.marginals] == ["claims", "storm", "grade"]
    assert loaded.correlation == pytest.approx(decaying(3, 0.4), abs=1e-9)
    draws = json.loads((SAVED / "draws-with-seed-1.json").read_text())[family]
    assert loaded.sample(8, rng=1) == pytest.approx(np.array(draws), rel=1e-9)


@FAMILIES
def test_files_of_format_version_2_open(family):
    """These too. Matched draws differ between machines, so only their properties are tested."""
    loaded = JointDistribution.load(SAVED / f"{family}-version-2.json")
    expected = json.loads((SAVED / "draws-of-version-2.json").read_text())[family]
    assert loaded.measure == expected["measure"]
    assert loaded.correlation == pytest.approx(np.array(expected["correlation"]), abs=1e-9)
    assert loaded.sample(8, rng=1) == pytest.approx(np.array(expected["independent"]), rel=1e-9)
    matched = loaded.sample(1000, rng=1, matched=True)
    ranked = stats.rankdata(matched, axis=0) if loaded.measure == "spearman" else matched
    assert np.corrcoef(ranked.T) == pytest.approx(loaded.correlation, abs=0.01)
    counts = np.unique(matched[:, 2], return_counts=True)[1]
    assert np.abs(counts - 1000 * loaded.marginals[2].probabilities).max() <= 1
    frame = loaded.sample_frame(3, rng=1)
    assert list(frame) == ["loss", "wait", "grade", 2020]
    assert frame["grade"].cat.categories.tolist() == ["low", "middle", "high"]
    assert frame[2020].dtype == bool


@pytest.mark.parametrize("name", ["blend", "blend-with-cells", "groups"])
def test_files_of_format_version_3_open(name):
    """And these."""
    loaded = JointDistribution.load(SAVED / f"{name}-version-3.json")
    expected = json.loads((SAVED / "draws-of-version-3.json").read_text())[name]
    assert loaded.to_dict() == storage.read(SAVED / f"{name}-version-3.json")
    assert loaded.correlation == pytest.approx(np.array(expected["correlation"]), abs=1e-9)
    assert loaded.sample(8, rng=1) == pytest.approx(np.array(expected["independent"]), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("blend", {"shares": [0.5, 0.6]}),
        ("blend", {"shares": [1.5, -0.5]}),
        ("blend", {"shares": [1]}),
        ("blend", {"latents": [], "shares": []}),
        ("blend", {"latents": [np.ones((3, 3)).tolist(), (1.9 * np.eye(3) - 0.9).tolist()]}),
        ("blend", {"cells": [[0, 0, 0]], "weights": [1]}),
        ("blend", {"cell_share": None}),
        ("blend", {"shares": [0.25, 0.25], "cell_share": 0.5}),
        ("blend-with-cells", {"cell_share": 0}),
        ("blend-with-cells", {"cell_share": "0.5"}),
        ("blend-with-cells", {"weights": [1]}),
        ("groups", {"family": "cells"}),
        ("groups", {"groups": [0] * 7}),
        ("groups", {"groups": [1, 1, 1, 1, 0, 0, 2]}),
        ("groups", {"groups": [1, 1, 1, 0, 0, 0, -1]}),
        ("groups", {"groups": [-1] * 7, "parts": []}),
        ("groups", {"parts": [1, 2]}),
        ("groups", {"latent": []}),
    ],
)
def test_a_good_checksum_does_not_excuse_a_bad_blend(tmp_path, name, change):
    (tmp_path / "fit.json").write_bytes(
        storage.encode(storage.read(SAVED / f"{name}-version-3.json") | change)
    )
    with pytest.raises(ValueError, match="no valid distribution"):
        JointDistribution.load(tmp_path / "fit.json")


def test_a_saved_file_gives_the_same_events():
    expected = json.loads((SAVED / "draws-of-version-2.json").read_text())["events"]
    paths = JointDistribution.load(SAVED / "counts-version-2.json").sample_events(2, 1, periods=2)
    assert paths.to_frame()["time"].tolist() == pytest.approx(expected, rel=1e-12)


def test_layout_does_not_matter(tmp_path):
    document = json.loads((SAVED / "cells-version-1.json").read_text())
    text = json.dumps(document, indent=4, sort_keys=True).replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        (tmp_path / "fit.json").write_bytes(text.encode(encoding))
        assert JointDistribution.load(tmp_path / "fit.json").family == "cells"


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[: len(data) // 2], "cut off"),
        (lambda data: b"", "cut off"),
        (lambda data: b"\x80\x04" + data, "not a saved distribution"),
        (lambda data: b"[" * 100_000, "not a saved distribution"),
        (lambda data: b"[1]", "format mark"),
        (lambda data: data.replace(b"storm", b"flood"), "altered"),
        (lambda data: data.replace(b'"version":1', b'"version":4'), "newer.*upgrade"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(tmp_path, damage, words):
    (tmp_path / "fit.json").write_bytes(damage((SAVED / "gaussian-version-1.json").read_bytes()))
    with pytest.raises(ValueError, match=words):
        JointDistribution.load(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("family", "change"),
    [
        ("gaussian", {"latent": [[1, 1, 0], [1, 1, 0.5], [0, 0.5, 1]]}),
        ("gaussian", {"latent": [[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]]}),
        ("gaussian", {"family": "student"}),
        ("cells", {"cells": [[0, 0, 10**9]], "weights": [1]}),
        ("cells", {"weights": [1]}),
        ("extreme", {"signs": [[1, 1]], "weights": [1]}),
        ("extreme", {"marginals": []}),
        ("extreme", {"measure": "kendall"}),
        ("extreme", {"keys": [1]}),
        ("extreme", {"marginals": [{"controls": [0, 1], "masses": [1]}] * 3}),
        ("cells", {"leaders": [0, 0, 2], "signs": [1, 1, 1]}),
        ("cells", {"leaders": [0, 1, 7], "signs": [1, 1, 1]}),
        ("cells", {"signs": [1, 1, 1]}),
    ],
)
def test_a_good_checksum_does_not_excuse_bad_content(tmp_path, family, change):
    (tmp_path / "fit.json").write_bytes(
        storage.encode(storage.read(SAVED / f"{family}-version-1.json") | change)
    )
    with pytest.raises(ValueError, match="no valid distribution"):
        JointDistribution.load(tmp_path / "fit.json")


def test_a_saved_imitation_gives_the_same_draws():
    loaded = JointDistribution.load(SAVED / "imitation-version-3.json")
    drawn = pd.read_csv(io.StringIO(loaded.sample_frame(20, rng=1).to_csv(index=False)))
    pd.testing.assert_frame_equal(drawn, pd.read_csv(SAVED / "imitation-draws-with-seed-1.csv"))


def test_a_saved_t_copula_gives_the_same_draws():
    loaded = JointDistribution.load(SAVED / "t-version-3.json")
    assert (loaded.family, loaded.df) == ("t", 2.5)
    expected = [[3.0, 0.788727139789], [4.0, 0.156037344794], [4.0, 0.743001988187]]
    assert loaded.sample(3, rng=1) == pytest.approx(np.array(expected), rel=1e-9)
