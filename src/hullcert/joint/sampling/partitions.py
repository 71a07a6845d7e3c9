"""Draws as a lazy Dask frame."""

import itertools
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pandas as pd

Partition = Callable[[int, int, np.random.Generator], "pd.DataFrame"]


def lazy_frame(partition: Partition, n: int, rows: int, rng: np.random.Generator) -> "dd.DataFrame":
    """``partition(first, count, rng)`` makes each partition, seeded by `rng` and its number."""
    try:
        import dask
        import dask.dataframe as dd
        from dask.delayed import delayed
    except ImportError as error:
        raise ImportError('sample_dask needs Dask: pip install "dask[dataframe]"') from error

    entropy, name = rng.integers(2**63, size=4).tolist(), uuid.uuid4().hex
    # One task holds the distribution, so that a worker receives it once.
    shared = delayed(partition, name=f"distribution-{name}", traverse=False)
    starts, task = range(0, max(n, 1), rows), delayed(_draw)
    parts = [
        task(shared, first, end - first, [*entropy, j], dask_key_name=(f"sample-{name}", j))
        for j, (first, end) in enumerate(itertools.pairwise([*starts, n]))
    ]
    with dask.config.set({"dataframe.convert-string": False}):  # or dates and decimals become text
        frame: dd.DataFrame = dd.from_delayed(
            parts, _draw(partition, 0, 0, entropy), (*starts, max(n - 1, 0)), verify_meta=False
        )
    return frame


def _draw(partition: Partition, first: int, count: int, seed: list[int]) -> "pd.DataFrame":
    return partition(first, count, np.random.default_rng(seed))
