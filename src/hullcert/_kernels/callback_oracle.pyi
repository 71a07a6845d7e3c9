from collections.abc import Callable
from typing import Any

from numpy.typing import DTypeLike

from hullcert.core import Array

class CallbackSeparator:
    def __init__(
        self,
        callback: Callable[[Array], Any],
        read: Callable[[Any, Array], Array],
        n: int,
        dtype: DTypeLike,
        is_function: bool,
    ) -> None: ...
    @property
    def capsule(self) -> object: ...
