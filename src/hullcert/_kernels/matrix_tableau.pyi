from hullcert.core import Array

def run(
    stored: Array,
    delayed: Array,
    vectors: Array,
    index: Array,
    entries: Array,
    starts: Array,
    rows: Array,
    body: Array,
    prices: Array,
    basis: Array,
    costs: Array,
    reprice: bool,
    reward: float,
    goal: float,
    noise: float,
    max_pivots: int,
) -> tuple[int, int]: ...
def row_factors(entries: Array, starts: Array, rows: Array, b: Array, out: Array) -> None: ...
def equilibrate(
    entries: Array, starts: Array, rows: Array, row_scale: Array, columns: Array
) -> None: ...
def residual_bound(
    entries: Array, starts: Array, rows: Array, x: Array, b: Array
) -> float | None: ...
