from hullcert.core import Array

NUMBER_BYTES: int

def write_rows(
    cells: Array, is_word: Array, words: Array, starts: Array, delimiter: Array, text: Array
) -> int: ...
