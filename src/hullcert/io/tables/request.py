"""What the caller of a table's reader asks for."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence


@dataclasses.dataclass(frozen=True)
class Request:
    """The options of `read_table`, and whether every column of text is a factor."""

    columns: Iterable[str] | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    order: Mapping[str, Sequence[str]]
    has_factors: bool
