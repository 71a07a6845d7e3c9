"""A made-up table of any length, in a module that Dask's workers can import."""

import numpy as np
import pandas as pd


def mixed_table(n, seed=0, first=0):
    """20 columns: skewed numbers, counts, labels, a flag, gaps, two dates and a row counter."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(4, n))
    table = {f"x{k}": np.exp((z[k % 4] + rng.normal(size=n)) / 2) for k in range(8)}
    table |= {f"n{k}": rng.poisson(np.exp(z[k] / 2 + 1)) for k in range(3)}
    for k, count in enumerate((3, 12, 300)):
        codes = ((z[k] + rng.normal(size=n) + 3) * count / 6).clip(0, count - 1).astype(int)
        table[f"c{k}"] = pd.Categorical.from_codes(codes, [f"L{j}" for j in range(count)])
    table["text"] = np.array(["aa", "bb", "cc", "dd"], object)[2 * (z[0] > 0) + (z[1] > 0)]
    table["flag"], table["gaps"] = z[3] > 0.5, np.where(rng.random(n) < 0.2, np.nan, z[2].round(2))
    table["start"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(10**8, size=n), "s")
    table["end"] = table["start"] + pd.to_timedelta(rng.integers(1, 30, n), "D")
    return pd.DataFrame(table | {"id": first + np.arange(n)})
