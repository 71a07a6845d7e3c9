"""Dates and times that are written as text.

A spelling is a pattern in the manner of `strftime`, such as "%Y-%m-%d" or "%-d %b %Y %H:%M". "%3f"
is three decimals of a second. Ticks are microseconds since 1970, or since midnight.
"""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hullcert.core import Array

SECOND, DAY = 10**6, 86_400 * 10**6

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FIELD = re.compile(r"%(-?[YymdbHMS]|[1-6]f)")
_SHAPE = re.compile(
    r"(?P<date>(\d{1,4}|[A-Z][a-z]{2})(?P<mark>[-/. ])(?P<middle>\d\d?|[A-Z][a-z]{2})"
    r"(?P<second_mark>(?P=mark)|, )\d{1,4}|\d{4}-\d\d$)?"
    r"(?:(?P<join>^|[ T])\d\d?:\d\d(?P<seconds>:\d\d(?:\.(?P<decimals>\d{1,6}))?)?"
    r"(?P<zone>Z| UTC| ?[+-]\d\d:?\d\d)?)?",
    re.ASCII,
)
_PIVOT = 69  # two-digit years from here on are of the 1900s, as POSIX has it


def spellings_of(text: str) -> Iterator[str]:
    """The spellings that `text` may have, the likeliest first."""
    if not text or not (shape := _SHAPE.fullmatch(text)):
        return
    dates, times = [""], [""]
    if shape["mark"]:
        orders = itertools.product(("Ymd", "dmY", "mdY", "dmy", "mdy"), ("", "-"))
        fields = [[f"%{pad * (f in 'md')}{f}" for f in order] for order, pad in orders]
        dates = [f"{a}{shape['mark']}{b}{shape['second_mark']}{c}" for a, b, c in fields]
        if re.search("[a-z]", shape["date"]):
            dates = [re.sub("%-?m", "%b", date) for date in dates]
    elif shape["date"]:
        dates = ["%Y-%m"]
    if shape["join"] is not None:
        rest = ":%M" + ":%S" * bool(shape["seconds"])
        rest += f".%{len(shape['decimals'])}f" if shape["decimals"] else ""
        times = [f"{shape['join']}{hour}{rest}{shape['zone'] or ''}" for hour in ("%H", "%-H")]
    yield from (date + time for date in dates for time in times)


def read_ticks(texts: Sequence[str], spelling: str) -> Array | None:
    """The texts as ticks, or None unless `write_ticks` would give each of them back exactly."""
    pieces = _FIELD.split(spelling)
    codes = pieces[1::2]
    pattern = "".join(_pattern(p) if k % 2 else re.escape(p) for k, p in enumerate(pieces))
    if not re.fullmatch(pattern, texts[-1], re.ASCII):
        return None
    lines = "\n".join(texts) + "\n"
    if not re.fullmatch(f"(?:{pattern}\n)*+", lines, re.ASCII) or lines.count("\n") > len(texts):
        return None
    for number, name in enumerate(_MONTHS if "b" in codes else (), start=1):
        lines = lines.replace(name, str(number))
    digits = lines.translate({k: " " for k in range(128) if not chr(k).isdigit()})
    numbers = np.fromstring(digits, np.int64, sep=" ").reshape(len(texts), -1)
    field = {code[-1].replace("b", "m"): own for code, own in zip(codes, numbers.T, strict=False)}
    year = (field["y"] - _PIVOT) % 100 + 1900 + _PIVOT if "y" in field else field.get("Y", 1970)
    month, day = field.get("m", 1), field.get("d", 1)
    hour, minute, second = (field.get(code, 0) for code in "HMS")
    months = np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    is_valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (year > 0)
    if not np.all(is_valid & (hour < 24) & (minute < 60) & (second < 60)):
        return None
    fraction = field["f"] * 10 ** (6 - int(codes[-1][0])) if "f" in field else 0
    ticks = days.astype(np.int64) * DAY + (hour * 3600 + minute * 60 + second) * SECOND + fraction
    return np.asarray(ticks)


def write_ticks(ticks: Array, spelling: str) -> list[str]:
    days, rest = np.divmod(ticks, DAY)
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    field = {
        "Y": year + 1970,
        "y": (year + 1970) % 100,
        "m": month + 1,
        "b": np.array(_MONTHS)[month],
        "d": days - months.astype("M8[D]").astype(np.int64) + 1,
        "H": rest // (3600 * SECOND),
        "M": rest // (60 * SECOND) % 60,
        "S": rest // SECOND % 60,
    }
    pieces = _FIELD.split(spelling)
    template = "".join(
        _format(piece) if k % 2 else piece.replace("%", "%%") for k, piece in enumerate(pieces)
    )
    columns = [
        rest % SECOND // 10 ** (6 - int(code[0])) if code[-1] == "f" else field[code[-1]]
        for code in pieces[1::2]
    ]
    return [template % row for row in zip(*(column.tolist() for column in columns), strict=True)]


def _width(code: str) -> int:
    return 4 if code == "Y" else int(code[0]) if code[-1] == "f" else 2


def _pattern(code: str) -> str:
    if code == "b":
        return f"(?:{'|'.join(_MONTHS)})"
    return r"(?:[1-9]\d?|0)" if code[0] == "-" else rf"\d{{{_width(code)}}}"


def _format(code: str) -> str:
    return "%s" if code == "b" or code[0] == "-" else f"%0{_width(code)}d"
