"""Goes through a large matrix a few rows at a time, so that no temporary is as large."""

_ENTRIES = 2**17  # a few temporaries of this size stay in the cache


def strips(rows: int, columns: int, entries: int = _ENTRIES) -> list[slice]:
    """Runs of rows with about so many entries each."""
    step = max(1, entries // max(columns, 1))
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]
