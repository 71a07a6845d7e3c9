from hullcert.core import Array

class PolytopeSeparator:
    def __init__(
        self, A: Array, b: Array, rounding: Array, opposites: Array, strict: bool
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
