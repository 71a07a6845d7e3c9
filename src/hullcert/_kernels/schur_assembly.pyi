from hullcert.core import Array

def assemble_classes(
    p: Array,
    q: Array,
    first: Array,
    second: Array,
    starts: Array,
    out: Array,
    work: Array,
    start: int,
    stop: int,
) -> None: ...
def assemble_vertices(
    p_rows: Array, q_rows: Array, first: Array, second: Array, starts: Array, out: Array
) -> None: ...
def multiply_sparse(left: Array, sparse: Array, out: Array) -> None: ...
def sample_product(
    left: Array, right: Array, first: Array, second: Array, on_pairs: Array, on_diagonal: Array
) -> None: ...
