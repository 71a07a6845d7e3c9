from hullcert.core import Array

def reach(n_terms: int) -> float: ...
def step_coefficients(cuts: Array, n_terms: int) -> Array: ...
def step_series(cuts: Array, jumps: Array, n_terms: int) -> Array: ...
def fill(
    c: Array,
    places: Array,
    rests: Array,
    smooth: Array,
    allowed: float,
    inverse: bool,
    given: Array,
    found: Array,
    start: int,
    end: int,
) -> tuple[float, float]: ...
