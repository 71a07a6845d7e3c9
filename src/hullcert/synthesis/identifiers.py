"""Finds the columns that identify rows, and gives each new keys that none of its own can equal."""

import dataclasses
import re
from collections.abc import Collection

import numpy as np

from hullcert.core import Array
from hullcert.joint.rules import Key
from hullcert.marginals.column_types import ColumnType
from hullcert.marginals.columns import ORDERED, UNORDERED
from hullcert.synthesis.parts import Block
from hullcert.synthesis.tallies import Tally

_NUMBER = r"[\W_]?(no|nr|num|number)\.?"
_KEY_NAME = re.compile(  # some words mean a key after any other, and some only on their own
    r"(?i:(.*[\W_])?(id|idx|key|[gu]uid|identifier|ssn|iban|passport|(tele)?phone|e-?mail|address"
    rf"|(first|last|sur|user|full|nick)?name)({_NUMBER})?|id[\W_].*|rownames?|unnamed: 0"
    r"|(index|row|account|card|mobile|serial|subject|participant|respondent|patient|customer|client"
    rf"|case|record)({_NUMBER})?)|.*[a-z](I[dD]|Name|Key)"
)
_CODE_NAME = re.compile(rf"(?i).+({_NUMBER}|(?<![ao])(?<!flu|liq|lip|rap|val|sol|hum)(?<!ac|gr)id)")
_SCALE_NAME = re.compile(
    r"(?i)(.*[\W_])?(age|year|month|week|day|hour|minute|time|period|dose|rank|place|position).*"
)
_EMAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_YEARS = range(1000, 2200)
_FEW_ROWS, _MANY_ROWS = 8, 20  # in fewer rows, data may well count up or never repeat
_UNIT_SHARE = 0.4  # of its range; measurements that fill so much of it would have ties


def find_identifiers(sample: Block, tallies: list[Tally]) -> dict[int, str]:
    """The evidence for each, by its position."""
    found = (
        _evidence(tally, own.values[own.present])
        for tally, own in zip(tallies, sample, strict=True)
    )
    return {k: evidence for k, evidence in enumerate(found) if evidence}


def doubtful_identifiers(tallies: list[Tally], known: Collection[int]) -> list[str]:
    """Those that are named like one, but whose values repeat."""
    return [
        tally.name
        for k, tally in enumerate(tallies)
        if k not in known and len(tally.values) >= _MANY_ROWS and _KEY_NAME.fullmatch(tally.name)
    ]


def new_keys(k: int, tally: Tally) -> tuple[Key, Tally]:
    """The rule, and a tally that has nothing left of the column but its share of gaps."""
    kind, first, prefix = tally.type, 1, None
    largest = max(0, int(tally.values.max(initial=0)))
    if kind.kind == "number" and not kind.is_flag and largest < 2**53:
        first += 10 ** len(str(largest))  # so keys reveal only how many digits the old ones had
        if largest >= 10**15 or "float32" in kind.dtype.lower():
            kind = ColumnType("number", "Int64")
    else:
        prefix = f"{tally.name} #"
        while any(str(label).startswith(prefix) for label in kind.labels or ()):
            prefix += "#"
        is_text = kind.dtype in ("object", UNORDERED) or "str" in kind.dtype
        kind = ColumnType("label", kind.dtype if is_text else "str", ())
    counts = np.array([tally.n_present, tally.counts[-1]])
    blank = dataclasses.replace(tally, type=kind, values=np.zeros(1, np.int64), counts=counts)
    return Key((k,), (), first, prefix), dataclasses.replace(blank, is_thinned=False)


def _evidence(tally: Tally, values: Array) -> str | None:
    n, is_named = tally.n_present, _KEY_NAME.fullmatch(tally.name)
    if tally.type.labels is not None and (is_named or tally.type.dtype != ORDERED):
        if tally.is_thinned:
            return "it has too many labels to keep"
        labels, share = tally.type.labels[:100], len(tally.values) / max(n, 1)
        if 2 * sum(bool(_EMAIL.fullmatch(str(label))) for label in labels) > len(labels):
            return "it holds e-mail addresses"
        enough = n >= _MANY_ROWS or (share == 1 and n >= _FEW_ROWS)
        if share > 0.5 and (is_named or (enough and tally.positions is None)):
            return "its labels hardly repeat"
    if tally.type.kind != "number" or tally.type.is_flag or not len(values):
        return None
    if (tally.values % 1).any() or 2 * len(tally.values) <= len(values):
        return None
    n_distinct = 1 + np.count_nonzero(np.diff(np.sort(values)))
    is_distinct = n_distinct == len(values)
    if is_named and 2 * n_distinct > len(values) and (n >= _MANY_ROWS or len(tally.values) == n):
        return "it is named like one, and its values hardly repeat"
    if not is_distinct:
        return None
    lengths = np.log10(np.abs(values * 1.0) + 0.5) // 1
    is_code = (
        n >= _MANY_ROWS and np.median(lengths) >= 3 and np.mean(lengths == lengths.max()) > 0.8
    )
    if _CODE_NAME.fullmatch(tally.name) and (is_code or tally.name[-2:].lower() == "id"):
        return "it is named like one, and its values never repeat"
    steps, span = np.diff(values), int(tally.values[-1]) - int(tally.values[0]) + 1
    are_years = all(int(end) in _YEARS for end in tally.values[[0, -1]]) and values[0] != 1001
    if n < _FEW_ROWS or are_years or _SCALE_NAME.fullmatch(tally.name):
        return None
    if (steps <= 0).any():
        is_shuffled = span == n >= _MANY_ROWS and tally.values[0] in (0, 1)
        return "it numbers the rows" if is_shuffled else None
    is_unbroken = span == n and (values[0] in (0, 1) or values[0] >= 100)
    has_holes = span > n >= max(_MANY_ROWS, _UNIT_SHARE * span) and 0 <= values[0] <= 5
    return "it counts the rows" if is_unbroken or has_holes else None
