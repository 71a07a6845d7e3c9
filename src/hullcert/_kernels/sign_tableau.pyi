from hullcert.core import Array

PRICING_RULES: tuple[str, ...]

def run(
    stored: Array,
    delayed: Array,
    vectors: Array,
    index: Array,
    ends: Array,
    metric: Array,
    basis: Array,
    rule: int,
    max_width: int,
    goal: float,
    noise: float,
    max_pivots: int,
    seed: int,
) -> int: ...
