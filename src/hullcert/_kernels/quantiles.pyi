from hullcert.core import Array

def extreme_correlations(
    masses: Array, scores: Array, starts: Array, k: int, low: Array, high: Array
) -> None: ...
def add_by_bin(cells: Array, weights: Array, starts: Array, totals: Array) -> None: ...
def integrate_half(masses: Array, scores: Array, bins: Array, sums: Array) -> None: ...
def build_guide(edges: Array, starts: Array, low: float, high: float) -> Array: ...
def look_up(
    edges: Array,
    starts: Array,
    low: float,
    high: float,
    guide: Array,
    values: Array,
    points: Array,
    draws: Array,
) -> None: ...
