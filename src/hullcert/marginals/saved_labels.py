"""Labels in a saved file. Each that JSON cannot hold is a list of its type's name and its parts."""

import contextlib
import datetime
import math
import uuid
import zoneinfo
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.marginals.frames import import_pandas


def _of_pandas(name: str) -> Callable[..., Any]:
    return lambda *parts: getattr(import_pandas(), name)(*parts)


def _timestamp(text: str, zone: str | None, unit: str) -> Any:
    moment = import_pandas().Timestamp(text).as_unit(unit)
    return moment.tz_convert(zone) if zone else moment


def _datetime(text: str, zone: str | None = None, fold: int = 0) -> datetime.datetime:
    moment = datetime.datetime.fromisoformat(text).replace(fold=fold)
    return moment.replace(tzinfo=zoneinfo.ZoneInfo(zone)) if zone else moment


# For each type, its parts, and what puts them together.
_FORMS: dict[str, tuple[Callable[[Any], Any], Callable[..., Any]]] = {
    "float": (lambda x: [repr(x)], float),
    "complex": (lambda x: [x.real, x.imag], complex),
    "tuple": (list, lambda *parts: parts),
    "bytes": (lambda x: [x.hex()], bytes.fromhex),
    "Decimal": (lambda x: [str(x)], Decimal),
    "Fraction": (lambda x: x.as_integer_ratio(), Fraction),
    "UUID": (lambda x: [x.hex], uuid.UUID),
    "date": (lambda x: [x.isoformat()], datetime.date.fromisoformat),
    "time": (lambda x: [x.isoformat()], datetime.time.fromisoformat),
    "datetime": (lambda x: [x.isoformat(), getattr(x.tzinfo, "key", None), x.fold], _datetime),
    "timedelta": (lambda x: [x.days, x.seconds, x.microseconds], datetime.timedelta),
    "Timestamp": (lambda x: [x.isoformat(), x.tz and str(x.tz), x.unit], _timestamp),
    "Timedelta": (lambda x: [str(x), x.unit], lambda x, u: _of_pandas("Timedelta")(x).as_unit(u)),
    "Period": (lambda x: [str(x.start_time), x.freqstr], _of_pandas("Period")),
    "Interval": (lambda x: [x.left, x.right, x.closed], _of_pandas("Interval")),
}


def plain_label(label: Any) -> Any:
    """Raises `TypeError` for a label that could not be given back."""
    label = label.item() if isinstance(label, np.generic) else label
    name = type(label).__name__
    if name in ("NoneType", "bool", "int", "str") or (name == "float" and math.isfinite(label)):
        return label
    with contextlib.suppress(LookupError, ValueError, AttributeError, ArithmeticError):
        item = [name, *map(plain_label, _FORMS[name][0](label))]
        back = label_from_plain(item)
        if type(back) is type(label) and (back == label or repr(back) == repr(label)):
            return item
    raise TypeError(f"the label {label!r} is a {name}, which no file holds; turn it into text")


def label_from_plain(item: Any) -> Any:
    return _FORMS[item[0]][1](*map(label_from_plain, item[1:])) if isinstance(item, list) else item
