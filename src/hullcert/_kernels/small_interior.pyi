from hullcert.core import Array

def search(
    adjacency: Array, objective: Array, lengths: Array, target: float, most_steps: int
) -> tuple[Array, Array, float, list[float]]: ...
