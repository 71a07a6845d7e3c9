from hullcert.core import Array

class CellSearch:
    def __init__(
        self, scores: Array, starts: Array, rarities: Array, metric: Array, conflicts: Array
    ) -> None: ...
    def price(
        self,
        interactions: Array,
        potentials: Array,
        cells: Array,
        kicks: int,
        sweeps: int,
        seed: int,
    ) -> Array: ...
    def nudge(
        self, interactions: Array, potentials: Array, cells: Array, moves: int, seed: int
    ) -> None: ...
    def gibbs(
        self, interactions: Array, potentials: Array, cells: Array, moves: int, seed: int
    ) -> None: ...
