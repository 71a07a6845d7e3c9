"""Keeps subclasses of `Oracle` working that use the first release's names for its methods."""

from collections.abc import Callable
from typing import Any, TypeAlias

from hullcert.cutting.arithmetic import Floating

_Method: TypeAlias = Callable[..., Any]
_Adapter: TypeAlias = Callable[[_Method], _Method]


def _same(method: _Method) -> _Method:
    return method


def _from_former_kernel(method: _Method) -> _Method:
    return lambda self, dtype, strict: method(self, Floating(dtype), strict=strict)


def _to_former_kernel(method: _Method) -> _Method:
    return lambda self, arithmetic, strict: method(self, arithmetic.dtype, strict)


def _from_former_within(method: _Method) -> _Method:
    return lambda self, implies, origin, basis: method(self, origin, basis)


_HOOKS: list[tuple[str, str, _Adapter, _Adapter | None]] = [
    ("_kernel", "kernel", _from_former_kernel, _to_former_kernel),
    ("_separate_exactly", "separate_exactly", _same, _same),
    ("_combine", "combine", _same, _same),
    ("_within", "restrict", _from_former_within, None),
]


def link_former_hooks(cls: type) -> None:
    """Where `cls` defines a method under only one of its two names, add the other.

    The former name is added too, as an old subclass may call it on a built-in oracle.
    """
    own = dict(vars(cls))
    for former, name, forward, back in _HOOKS:
        if former in own and name not in own:
            setattr(cls, name, forward(own[former]))
        elif name in own and former not in own and back:
            setattr(cls, former, back(own[name]))
