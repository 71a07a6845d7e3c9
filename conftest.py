"""Fixtures that the tests and the benchmarks share."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # idle BLAS threads would spin on the other workers' cores
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public graphs and tables, which is not part of the project."""
    default = Path(__file__).resolve().parent.parent / "shared" / "data"
    folder = Path(os.environ.get("HULLCERT_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data is absent: set HULLCERT_DATA to its folder")
    return folder
