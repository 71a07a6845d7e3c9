from hullcert.core import Array

def climb(
    starts: Array,
    scores: Array,
    amounts: Array,
    inverse_masses: Array,
    potentials: Array,
    interactions: Array,
    threshold: float,
    jump: float,
    slope: float,
    cells: Array,
    kicks: int,
    seed: int,
) -> None: ...
