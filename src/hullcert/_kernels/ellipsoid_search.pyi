import enum
from collections.abc import Sequence
from typing import Any

from numpy.typing import DTypeLike

from hullcert.core import Array

class Event(enum.IntEnum):
    RUNNING = 0
    NARROW = 1
    EXCLUDED = 2
    STUCK = 3

class Ellipsoid:
    def __init__(self, center: Array, radius: float) -> None: ...
    @property
    def center(self) -> Array: ...
    def factors(self) -> tuple[Array, Array]: ...
    def inflated(self, factor: float, dtype: DTypeLike) -> Ellipsoid: ...
    def cut(self, normals: Array, near: float = 0, far: float = 1) -> int: ...

class Search:
    ellipsoid: Ellipsoid
    goal: float
    x: Array
    z: Array
    newest: Array
    found: bool
    def __init__(
        self,
        ellipsoid: Ellipsoid,
        oracles: Sequence[object],
        function: object,
        c: Array,
        center: Array,
        radius: float,
        subspace: object,
        table: Array,
        reserved: int,
        deep: bool,
        floor: float,
    ) -> None: ...
    @property
    def count(self) -> int: ...
    @property
    def value(self) -> Any: ...
    @property
    def gap(self) -> float: ...
    def forget_gap(self) -> None: ...
    def run(self, steps: int) -> tuple[int, int]: ...
    def visit(self, z: Array) -> int: ...

def ask(kernel: object, x: Array) -> Array | None: ...
