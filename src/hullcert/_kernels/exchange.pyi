from hullcert.core import Array

def best_gains(products: Array, run_excess: Array, out: Array) -> None: ...
def tabu_search(
    points: Array,
    inverse: Array,
    excess: Array,
    cross: Array,
    runs: Array,
    best: Array,
    room: Array,
    barred: Array,
    step: int,
    last_step: int,
    record: float,
    point_tenure: int,
    run_tenure: int,
    seed: int,
    edges: Array,
    linear: tuple[Array, Array, Array] | None = None,
) -> tuple[int, float]: ...
def transfer_weights(
    points: Array,
    inverse: Array,
    excess: Array,
    weights: Array,
    most: Array,
    spread: float,
    max_steps: int,
    edges: Array,
    linear: tuple[Array, Array] | None = None,
) -> int: ...
