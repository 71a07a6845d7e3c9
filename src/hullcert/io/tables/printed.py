"""Removes what programs print with a correlation matrix: stars, rules and other statistics."""

import re

from hullcert.core.phrases import counted
from hullcert.io.cells import is_number
from hullcert.io.panels import is_word
from hullcert.io.rows import Row, note_skipped

_STARS = re.compile(r"""([.,]\d+) ?[*\N{DAGGER}\N{DOUBLE DAGGER}\u2217\u204e+]+(?![^\s,;|"])""")
_STATA_RULE = re.compile(r"^[ \t]*-+\+-+[ \t]*$", re.MULTILINE)
_R_INDEX = re.compile(r"\[(?:,(\d+)|(\d+),)\]")
_COEFFICIENT = re.compile(
    r"Pearson[ -]Correlation\b(?! Coeff)|Correlation Coefficient\b|Pearson.s r\b|Spearman.s rho"
    r"|Kendall.s tau.b|Pearson-Korrelation|Korrelation nach Pearson|Korrelationskoeffizient"
    r"|^(\d+ )?CORR\b"
)
_SAS_P_VALUES = "Prob > |r|"


def without_marks(text: str, notes: list[str]) -> str:
    """`text` without significance stars and Stata's bar, and with V1 for R's [,1] and [1,]."""
    text, n_stars = _STARS.subn(r"\1", text)
    _note_stars(n_stars, notes)
    return _R_INDEX.sub(r"V\1\2", text.replace("|", " ") if _STATA_RULE.search(text) else text)


def cells_without_marks(rows: list[Row], notes: list[str]) -> list[Row]:
    """`without_marks` for the rows of a typed file, which it changes in place."""
    n_stars = 0
    for _, cells in rows:
        for k, cell in enumerate(cells):
            plain, count = _STARS.subn(r"\1", _R_INDEX.sub(r"V\1\2", cell))
            if plain != cell:
                cells[k], n_stars = plain, n_stars + count
    _note_stars(n_stars, notes)
    return rows


def coefficient_rows(rows: list[Row], notes: list[str]) -> list[Row]:
    """`rows` without those of other statistics, where SPSS or SAS says which are correlations."""
    joined = {line: " ".join(filter(None, cells[:50])) for line, cells in rows}
    filled = {line for line, cells in rows if any(map(is_number, cells))}
    kept = {line for line in filled if _COEFFICIENT.search(joined[line])}
    if len(kept) > 1:
        rows = [_without_coefficient_name(row) if row.line in kept else row for row in rows]
    elif any(_SAS_P_VALUES in text for text in joined.values()):
        # A row of p-values begins with a number or a description, never with a name in the header.
        names = {cell for line, cells in rows if line not in filled for cell in cells}
        kept = {
            line for line, cells in rows if cells[0] in names and not any(map(is_word, cells[1:]))
        }
    else:
        return rows
    others = filled - kept
    note_skipped([row for row in rows if row.line in others], "of other statistics", notes)
    return [row for row in rows if row.line not in others]


def _note_stars(count: int, notes: list[str]) -> None:
    if count:
        notes.append(f"ignored the significance marks of {counted(count, 'entry', 'entries')}")


def _without_coefficient_name(row: Row) -> Row:
    """`row`, with words such as 'Pearson Correlation' removed from its label."""
    start = 1 + max((k for k, cell in enumerate(row.cells) if is_word(cell)), default=0)
    label = _COEFFICIENT.sub("", " ".join(filter(None, row.cells[:start])))
    return Row(row.line, [label.strip(), *row.cells[start:]])
