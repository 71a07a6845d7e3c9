from hullcert.core import Array

class MatrixSeparator:
    def __init__(
        self,
        values: Array,
        starts: Array | None,
        places: Array | None,
        rounding: Array,
        scales: Array,
        strict: bool,
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
