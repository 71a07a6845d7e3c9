import enum

from hullcert.core import Array

class Outcome(enum.IntEnum):
    UNFINISHED = 0
    OPTIMAL = 1
    EMPTY = 2

class Relaxation:
    point: Array
    ball_multiplier: float
    pivots: int
    def __init__(
        self, normals: Array, offsets: Array, c: Array, center: Array, radius: float
    ) -> None: ...
    def support(self) -> tuple[Array, Array]: ...
    def set_objective(self, c: Array) -> None: ...
    def solve(self, count: int, max_pivots: int) -> Outcome: ...
