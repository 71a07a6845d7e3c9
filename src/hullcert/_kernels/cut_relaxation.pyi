import enum

from hullcert.core import Array

class Outcome(enum.IntEnum):
    UNFINISHED = 0
    OPTIMAL = 1
    EMPTY = 2

class ActiveSet:
    k: int
    pivots: int
    ball_multiplier: float
    def __init__(self, active: Array, barred: Array, radius: float) -> None: ...

def solve(
    normals: Array,
    offsets: Array,
    frame: Array,
    triangle: Array,
    vectors: Array,
    excess: Array,
    state: ActiveSet,
    new_objective: bool,
    count: int,
    max_pivots: int,
) -> Outcome: ...
