from hullcert.core import Array

def add_energies(
    codes: Array, bits: int, first: int, last: int, upper: Array, energies: Array
) -> None: ...
def fill_moments(
    codes: Array, bits: int, first: int, last: int, weights: Array, moments: Array
) -> None: ...
