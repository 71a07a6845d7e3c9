"""The memory that a frame of draws asks for covers what it takes, and is not far above that."""

import datetime as dt
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hullcert import calibrate, imitate
from hullcert.core import memory

N = 100_000
CODES = np.arange(200) % 50
DAYS = pd.date_range("2020", periods=50)[CODES]
NUMBERS = {
    "float": CODES / 7,
    "nullable": pd.array(CODES, "Int64"),
    "category": pd.Categorical.from_codes(CODES % 2, ["a" * 200, "b"]),
    "long text": np.array(["é" * 200, "b"])[CODES % 2],
    "objects": pd.Series(1000 * CODES, dtype=object),
    "decimals": [Decimal(int(code)) / 100 for code in CODES],
}
OTHERS = {
    "gaps": np.where(CODES % 2, np.nan, CODES),
    "moments": DAYS.tz_localize("UTC"),
    "dates": DAYS.date,
    "times": [dt.time(0, code) for code in CODES],
    "spelled": DAYS.strftime("%Y-%m-%d %H:%M:%S"),
    "keys": [f"customer-{k}" for k in range(200)],
}


def peak_of(draw):
    """Arrow's memory is not traced, so what the frame holds of it is added."""
    before = pa.total_allocated_bytes()
    tracemalloc.start()
    try:
        frame = draw(N, rng=0)
        assert len(frame) == N
        return tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() - before
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize(
    ("solver", "name"),
    [(calibrate, name) for name in NUMBERS] + [(imitate, name) for name in NUMBERS | OTHERS],
)
def test_the_estimate_covers_the_peak(monkeypatch, solver, name, d):
    rng, column = np.random.default_rng(0), pd.Series((NUMBERS | OTHERS)[name])
    columns = {k: column.take(rng.permutation(200)).reset_index(drop=True) for k in range(d)}
    draw = solver(pd.DataFrame(columns)).distribution.sample_frame
    draw(5)
    peak = peak_of(draw)
    monkeypatch.setattr(memory, "usable_memory", lambda: peak)
    with pytest.raises(MemoryError, match="draw them in batches"):
        draw(N)
    assert len(draw(N // 8)) == N // 8  # text that repeats may be shared, which is not foreseen
