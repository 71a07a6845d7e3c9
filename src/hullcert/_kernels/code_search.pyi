from hullcert.core import Array

class CodeSearch:
    best_size: int
    idle_moves: int
    idle_work: int
    def __init__(
        self, starts: Array, letters: Array, power: int, seed_code: Array, seed: int
    ) -> None: ...
    def best_code(self) -> Array: ...
    def run(self, moves: int, enough: int, most_work: int) -> int: ...
