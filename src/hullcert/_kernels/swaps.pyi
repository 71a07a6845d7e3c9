import enum

from hullcert.core import Array

class Link(enum.IntEnum):
    ON_BOUND = ...
    FUNCTION = ...
    RELATED = ...

class SwapSearch:
    def __init__(
        self,
        rows: Array,
        order: Array,
        ranks: Array,
        bins: Array,
        edges: Array,
        starts: Array,
        metric: Array,
        links: Array,
        change: Array,
    ) -> None: ...
    def set_moves(self, chain_share: float, loose_share: float, focus: int) -> None: ...
    def sort_bins(self, variables: Array, fields: Array) -> None: ...
    def descend(
        self,
        gradient: Array,
        variables: Array,
        proposals: int,
        n_whole: int,
        least_gain: float,
        seed: int,
    ) -> None: ...
    def price(
        self,
        gradient: Array,
        variables: Array,
        proposals: int,
        seed: int,
        pairs: Array,
        moves: Array,
    ) -> None: ...
    def relax(
        self,
        gradient: Array,
        variables: Array,
        pairs: Array,
        moves: Array,
        several: Array,
        stretch: float,
        shares: Array,
        spare: Array,
    ) -> None: ...
