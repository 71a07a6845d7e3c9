from hullcert.core import Array

PADDING: int
BLOCK: int
MOST_BINS: int

def regroup(of_bin: Array, bins: Array, groups: Array) -> None: ...
def number_rows(bins: Array) -> tuple[Array, Array]: ...
def step_multipliers(
    multipliers: Array,
    counts: Array,
    target: Array,
    slack: Array,
    weights: Array,
    step: float,
    costs: Array,
) -> float: ...

class TableKernel:
    def __init__(
        self, sizes: Array, axes: Array, axis_starts: Array, cell_starts: Array
    ) -> None: ...
    def count(
        self, codes: Array, n_rows: int, weights: Array | None, tables: Array, counts: Array
    ) -> None: ...
    def compare(self, first: Array, second: Array, scale: float, sparse: float) -> Array: ...
    def redraw(
        self,
        codes: Array,
        scores: Array,
        n_rows: int,
        costs: Array,
        weights: Array,
        tables: Array,
        variable: int,
        first: int,
        groups: Array,
        windows: Array,
        base: Array,
        bin_scores: Array,
        pulls: Array,
        noise: Array,
        seed: int,
    ) -> None: ...
