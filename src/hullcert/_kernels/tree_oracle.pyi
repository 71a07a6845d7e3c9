from hullcert.core import Array

class TreeSeparator:
    def __init__(
        self, blocks: Array, ends: Array, starts: Array, halves: Array, slack: float, itemsize: int
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
