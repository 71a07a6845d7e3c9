from hullcert.core import Array

def score(
    pieces: Array, least: float, most: float, df: float, log_w: Array, points: Array
) -> None: ...
