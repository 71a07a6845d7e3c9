"""The graph of a theta problem in sparse SDPA form, as SDPLIB has it in two ways."""

import collections
import itertools
import math

from hullcert.io.graphs import listing
from hullcert.io.graphs.listing import Listing

_PUNCTUATION = str.maketrans("{}(),", "     ")
_Matrix = dict[tuple[int, int], float]


def parse_sdpa(text: str, notes: list[str]) -> Listing:
    """The graph of a theta problem. Any other program is refused, with the line that shows it."""
    records = listing.records(text.translate(_PUNCTUATION), comments='"*')
    header = [next(records, (0, [])) for _ in range(4)]
    if not header[3][1]:
        raise ValueError("the file ends inside the four lines of an SDPA header")
    (count_line, count), (blocks_line, blocks), (size_line, size), (sides_line, sides) = header
    _expect(listing.whole(blocks_line, blocks[0]) == 1, blocks_line, "one block")
    order, _ = listing.sizes(size_line, size[0], "0")
    _, n_constraints = listing.sizes(count_line, "0", count[0])
    right = [listing.real(sides_line, word) for word in sides]
    is_lifted = len(right) >= order > 1 and set(right) == {1}
    is_known = len(right) == n_constraints and (is_lifted or (right[0] == 1 and not any(right[1:])))
    _expect(is_known, sides_line, f"{n_constraints:,} right-hand sides 1, 0, 0, ... or all 1")
    matrices: dict[int, _Matrix] = collections.defaultdict(dict)
    lines = {}
    for line, words in records:
        if len(words) != 5 or words[1] != "1":
            raise listing.unexpected(line, words, "'MATRIX 1 ROW COLUMN VALUE'")
        k, value = listing.whole(line, words[0]), listing.real(line, words[4])
        i, j = sorted(listing.vertex(line, word, order) for word in words[2:4])
        _expect(k <= n_constraints, line, f"the {n_constraints:,} constraints that it states")
        _expect(is_lifted or k > 0 or value == 1, line, "an objective of ones")
        matrices[k][i, j], lines[k] = value, line
    first = order + 1 if is_lifted else 2
    if (n_edges := sum(k >= first for k in matrices)) != n_constraints + 1 - first:
        raise listing.cut_short(count_line, n_constraints + 1 - first, n_edges)
    vertices = range(1, order + 1 - is_lifted)
    if is_lifted:
        # The lifted form: unit vectors, with (v0 + vi)'(v0 + vj) = 0 on the edges.
        aim = {(i, i): 0.5 for i in vertices} | {(i, order): 0.25 for i in vertices}
        is_whole = matrices[0] == aim and all(matrices[k] == {(k, k): 1} for k in range(1, first))
    else:  # Lovasz's form: maximise <J, X> with tr X = 1 and X_ij = 0 on the edges
        is_whole = len(matrices[0]) == math.comb(order + 1, 2)
        is_whole &= matrices[1] == {(i, i): 1 for i in vertices}
    _expect(is_whole, size_line, "an objective and a trace or a diagonal over all its rows")
    edges = []
    for k in range(first, n_constraints + 1):
        ends = sorted({end for place in matrices[k] for end in place})
        if is_lifted:
            square = dict.fromkeys(itertools.combinations_with_replacement(ends[:3], 2), 1)
            is_edge = ends[2:] == [order] and matrices[k] == square
        else:
            is_edge = len(matrices[k]) == 1 and len(ends) == 2 and all(matrices[k].values())
        _expect(is_edge, lines[k], "one edge in each later constraint")
        edges.append((ends[0], ends[1]))
    return Listing(vertices, edges)


def _expect(holds: bool, line: int, feature: str) -> None:
    if not holds:
        raise ValueError(f"line {line}: this is not a theta problem, which has {feature}")
