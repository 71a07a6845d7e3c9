from hullcert.core import Array

def solve(
    rows: Array, lifted: bool, goal: float, max_steps: int, weights: Array, frame: Array
) -> tuple[int, float] | None: ...
