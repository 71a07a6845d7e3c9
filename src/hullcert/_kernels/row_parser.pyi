from collections.abc import Callable, Sequence

from hullcert.core import Array

class RowParser:
    values: bytearray
    kinds: bytearray
    lines: bytearray
    counts: Array
    skipped: Array
    labelled: Array
    examples: list[dict[int, tuple[int, str]]]
    labels: list[dict[str, int]]
    codes: list[list[int]]
    watch: Callable[[int, float, str], None] | None
    def __init__(
        self,
        parse_cell: Callable[[str], tuple[float, int]],
        numeric: Sequence[bool],
        delimiter: int = 0,
        name_column: int = -1,
        name: str = "",
    ) -> None: ...
    def scan(self, text: bytes, start: int, line: int, keeps: bool) -> tuple[int, int]: ...
    def add(self, cells: Sequence[str], line: int) -> None: ...
