from hullcert.core import Array

def greedy_splits(
    masses: Array, scores: Array, least_mass: float, least_loss: float, most_bins: int
) -> tuple[Array, Array]: ...
