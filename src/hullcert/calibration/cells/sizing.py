"""How many rows the swaps work on. A multiple of a table's length gives each level whole rows."""

from hullcert.core.memory import usable_memory

SECONDS_PER_ENTRY = 1e-7  # to turn rows into a distribution and evaluate it
_LEAST_ROWS = 2048  # so that draws are varied, and one swap is a small step
_ROWS_PER_VARIABLE = 24  # so that the entries far outnumber the correlations
_REORDERED_ENTRIES = 2**18  # beyond the least rows, since each reordering sorts them all
_MOST_ROWS = 2**16  # or a table's own length
_FIRST_ENTRIES, _MOST_ENTRIES = 2**22, 3 * 2**23  # rows times variables, to bound the memory
_BYTES_PER_ENTRY = 64  # at the peak, as measured at 400 variables
_BYTES_PER_PAIR = 120  # of the target, its ranges and eigenvectors, and the answers so far
_PASSES_NEEDED = 8  # more rows are taken only if there is time to evaluate them this often


def first_size(d: int, length: int | None) -> int:
    """The rows to begin on. For a long table they are fewer than its own `length`."""
    most = max(_FIRST_ENTRIES // d, 2 * d)
    rows = min(max(_LEAST_ROWS, _ROWS_PER_VARIABLE * d), most)
    if length and length <= _MOST_ROWS // 2 and length * d <= _FIRST_ENTRIES // 2:
        return length * -(-rows // length)
    return max(rows, min((4 if length else 2) * _LEAST_ROWS, most))


def first_bytes(d: int) -> int:
    """The memory of the first rows, and of the search's matrices."""
    return _BYTES_PER_ENTRY * first_size(d, None) * d + _BYTES_PER_PAIR * d**2


def reordered_size(d: int, size: int) -> int:
    """The rows that are reordered at the start, and then spread over all `size`."""
    few = max(_LEAST_ROWS + 4 * d, min(_REORDERED_ENTRIES // d, 4 * _LEAST_ROWS))
    return size if size < 1.5 * few else few


def next_size(d: int, length: int | None, size: int, growth: int, seconds: float) -> int | None:
    """Up to `growth` times as many rows, or a long table's own. None if there is no room."""
    entries = min(
        _MOST_ENTRIES,
        usable_memory() / _BYTES_PER_ENTRY,
        seconds / (_PASSES_NEEDED * SECONDS_PER_ENTRY),
    )
    most = int(min(max(_MOST_ROWS, length or 0), entries / d))
    if length and size < length:
        if length <= min(most, 8 * size):
            return length
        growth = max(growth, 4)
    growth = min(growth, most // size)
    return growth * size if growth > 1 else None
