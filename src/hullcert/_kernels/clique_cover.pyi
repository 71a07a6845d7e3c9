from hullcert.core import Array

class Greedy:
    def __init__(self, starts: Array, neighbours: Array, merits: Array) -> None: ...
    def independent_set(self) -> Array: ...
    def cliques(self, uncovered: Array, most_work: int) -> tuple[Array, Array, Array]: ...

def two_colouring(starts: Array, neighbours: Array) -> Array | None: ...

class BipartiteFlow:
    def __init__(
        self,
        starts: Array,
        neighbours: Array,
        sides: Array,
        spare: Array,
        flows: Array,
        levels: Array,
    ) -> None: ...
    def run_phase(self) -> bool: ...
