import enum
from collections.abc import Sequence
from typing import Any

from hullcert._kernels.factored_ellipsoid import Ellipsoid
from hullcert.core import Array

class Event(enum.IntEnum):
    RUNNING = 0
    NARROW = 1
    EXCLUDED = 2
    STUCK = 3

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
