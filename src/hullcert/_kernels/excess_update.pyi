from hullcert.core import Array

def ascend(
    points: Array,
    whitener: Array,
    excess: Array,
    weights: Array,
    goal: float,
    max_steps: int,
    away: bool,
) -> tuple[int, float]: ...
