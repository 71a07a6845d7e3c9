from hullcert.core import Array

def excess_update(
    points: Array,
    whitener: Array,
    excess: Array,
    weights: Array,
    goal: float,
    max_steps: int,
    away: bool,
) -> tuple[int, float]: ...
