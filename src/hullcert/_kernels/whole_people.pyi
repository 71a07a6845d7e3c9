from hullcert.core import Array

def move_people(
    people: Array,
    excess: Array,
    weights: Array,
    starts: Array,
    sizes: Array,
    firsts: Array,
    tables: Array,
    strides: Array,
    factors: Array,
    keys: Array,
    offers: Array,
    offered_cells: Array,
    seed: int,
) -> None: ...
