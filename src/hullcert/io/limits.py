"""The stated limits on size. Each is checked before anything of that size is built."""

MAX_TEXT_BYTES = 10**9  # after decompression
MAX_COLUMNS = 100_000
MAX_VERTICES = 100_000
MAX_EDGES = 10_000_000
MAX_GRAPH_LINES = 20_000_000


def check_limit(count: int, limit: int, things: str, place: str = "the file") -> None:
    """Raise `ValueError` if `place` has more `things` than `limit`."""
    if count > limit:
        raise ValueError(f"{place} has {count:,} {things}; the limit is {limit:,}")
