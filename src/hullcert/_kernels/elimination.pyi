from hullcert.core import Array

def reduce(
    vector: Array,
    reduced: Array,
    expansion: Array,
    order: Array,
    sizes: Array,
    exponents: Array,
    count: int,
    tol: float,
    keep: bool,
) -> bool: ...
def add_panel(
    vectors: Array,
    reduced: Array,
    expansion: Array,
    order: Array,
    sizes: Array,
    exponents: Array,
    first: int,
    tol: float,
) -> Array: ...
def is_finite(vector: Array) -> bool: ...
