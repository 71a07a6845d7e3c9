import enum

from hullcert.core import Array

class Event(enum.IntEnum):
    RUNNING = 0
    NARROW = 1
    EXCLUDED = 2
    STUCK = 3

class Point(enum.IntEnum):
    OBJECTIVE_X = 0
    OBJECTIVE_Z = 1
    BALL_X = 2
    BALL_Z = 3
    BEST_X = 4
    BEST_Z = 5
    ORIGIN = 6
    PROBE = 7
    VISITED = 8
    LIFTED = 9
    OFFSET = 10
    INNER = 11

class Search:
    goal: float
    found: bool
    def __init__(
        self,
        oracles: list[object],
        function: object,
        itemsize: int,
        n: int,
        d: int,
        reduced: bool,
        source_column: int,
        capacity: int,
        reserved: int,
        radius: float,
        radius_reduced: float,
        origin_norm: float,
        center_norm: float,
        deep: bool,
        floor: float,
    ) -> None: ...
    @property
    def count(self) -> int: ...

def ellipsoid_update(
    columns: Array, vectors: Array, radius: float, normals: Array, near: float, far: float
) -> int: ...
def run(
    columns: Array,
    vectors: Array,
    points: Array,
    basis: Array,
    table: Array,
    keys: Array,
    cuts: Array,
    levels: Array,
    search: Search,
    steps: int,
) -> tuple[int, int]: ...
def visit(
    points: Array,
    basis: Array,
    table: Array,
    keys: Array,
    cuts: Array,
    levels: Array,
    search: Search,
) -> bool: ...
def separate(kernel: object, x: Array, cuts: Array) -> bool: ...
