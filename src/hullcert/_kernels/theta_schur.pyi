from hullcert.core import Array

def assemble_pairs(
    p: Array, q: Array, first: Array, second: Array, out: Array, start: int, stop: int
) -> None: ...
