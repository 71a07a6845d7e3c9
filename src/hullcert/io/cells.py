"""What one cell of a table holds."""

import enum
import functools
import math
import re
import unicodedata


class Kind(enum.IntEnum):
    """The kinds of cell. Those before MISSING are numbers."""

    WHOLE = 0  # no decimal mark
    POINT = 1  # 1.5 or 1,234,567: the decimal mark is a point
    COMMA = 2  # 1,5 or 1.234.567
    POINT_OR_THOUSANDS = 3  # 1.234
    COMMA_OR_THOUSANDS = 4  # 1,234
    LOGICAL = 5
    INFINITE = 6
    MISSING = 7
    TEXT = 8


_MISSING = frozenset(
    {"", ".", "?", "-", "--", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "\\n", "none"}
    | {"missing", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#null!", "#num!", "#ref!"}
)
# A spreadsheet's other errors, in any language: #NAME?, #SPILL!, #WERT! and so on.
ERROR = re.compile(r"#[¡¿]?[^\W\da-z][^\Wa-z]*(?:/0)?[!?]|#GETTING_DATA|Err:5\d\d")
_WORDS = {
    "true": (1.0, Kind.LOGICAL),
    "false": (0.0, Kind.LOGICAL),
    **{
        sign + word: (float(f"{sign}inf"), Kind.INFINITE)
        for sign in ("", "+", "-")
        for word in ("inf", "infinity", "\N{INFINITY}")
    },
}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060", "")  # invisible marks
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")
_CURRENCY = r"[$\N{EURO SIGN}\N{POUND SIGN}\N{YEN SIGN}]"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?:{_CURRENCY} ?)?"
    r"(?P<whole>[1-9]\d{0,2}(?P<group>[,.' ])\d{3}(?:(?P=group)\d{3})*|\d*)"
    r"(?:(?!(?P=group))(?P<mark>[.,])(?P<fraction>\d*))?"
    rf"(?:[ed](?P<exponent>[+-]?\d{{1,5}}))?(?: ?(?:(?P<percent>%)|{_CURRENCY}))?",
    re.ASCII,
)
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
BRACKETED = re.compile(rf"\s*{_CURRENCY}?\({_CURRENCY}?[.,]?\d[\d.,]*%?\)\s*")
STATISTIC = re.compile(
    r"(?i)(m|means?|s\.?[de]\.?|std\.?|(st|std)\.? ?dev\.?|standard \w+|var|variance|median|mode"
    r"|min|minimum|max|maximum|range|count|n|\d+%|alpha|\N{GREEK SMALL LETTER ALPHA}):?"
)
_MARK_KINDS = {".": Kind.POINT, ",": Kind.COMMA}


@functools.lru_cache(maxsize=2**12)  # the first rows are looked at many times
def parse_cell(cell: str) -> tuple[float, Kind]:
    """The value of `cell`, or NaN, and its kind.

    In 1,234 or 1.234 the mark is taken as a decimal mark, and the kind records the doubt.
    """
    if not cell.isascii():
        # Superscripts and the like would turn into digits, so they stay as they are.
        cell = "".join(
            sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign)
            for sign in cell
        ).translate(_TYPOGRAPHY)
    if ERROR.fullmatch(cell := cell.strip()):
        return math.nan, Kind.MISSING
    cell = cell.lower()
    if wrapped := _WRAPPED.fullmatch(cell):
        cell = wrapped[1] or wrapped[2] or ""
    if cell in _MISSING:
        return math.nan, Kind.MISSING
    found = _NUMBER.fullmatch(cell)
    if not found or not (found["whole"] or found["fraction"]):
        return _WORDS.get(cell, (math.nan, Kind.TEXT))
    sign, whole, group, mark, fraction, exponent, percent = found.groups()
    if mark == "," and not fraction:  # "5," is part of a list
        return math.nan, Kind.TEXT
    kind = _MARK_KINDS.get(mark, Kind.WHOLE)
    if not mark and _DECIMAL_OR_THOUSANDS.fullmatch(whole):
        whole, fraction = whole.split(group)
        kind = Kind.POINT_OR_THOUSANDS if group == "." else Kind.COMMA_OR_THOUSANDS
        if exponent or percent:
            kind = _MARK_KINDS[group]
    elif group:
        whole = whole.replace(group, "")
        if group in _MARK_KINDS:
            kind = Kind.COMMA if group == "." else Kind.POINT
    value = float(f"{sign}{whole}.{fraction or 0}e{int(exponent or 0) - (2 if percent else 0)}")
    return value, kind if math.isfinite(value) else Kind.INFINITE


def is_number(cell: str) -> bool:
    """Whether `cell` holds a number, finite or not."""
    return parse_cell(cell)[1] < Kind.MISSING


def is_text(cell: str) -> bool:
    """Whether `cell` holds neither a number nor a sign for a missing one."""
    return parse_cell(cell)[1] == Kind.TEXT


def clean_name(cell: str) -> str:
    """A header cell as a name."""
    name = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    return unguarded(name)


def unguarded(text: str) -> str:
    """`text` without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return text[1:] if text[:1] == "'" and re.match(r"'\s*[=+@-]", text) else text
