from hullcert.core import Array

def newton_step(
    points: Array,
    excess: Array,
    weights: Array,
    hessian: Array,
    upper: Array,
    indices: Array,
    ridge: float,
    threshold: float,
    max_pivots: int,
) -> None: ...
