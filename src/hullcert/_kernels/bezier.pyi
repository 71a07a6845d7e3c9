from hullcert.core import Array

def evaluate(edges: Array, controls: Array, points: Array) -> Array: ...
def fit_monotone(
    values: Array,
    nodes: Array,
    to_controls: Array,
    to_values: Array,
    to_errors: Array,
    rounding: Array,
) -> tuple[Array, Array, Array]: ...
