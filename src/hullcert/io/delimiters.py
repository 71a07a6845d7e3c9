"""Finds the delimiter that splits text into the most numbers."""

import re
from collections import Counter
from collections.abc import Sequence

from hullcert.io.cells import is_number, is_text
from hullcert.io.rows import WHITESPACE, Row, is_comment, sample_rows

ONE_COLUMN = "\x1f"  # a control byte, which decoded text never has

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE, ONE_COLUMN)  # on a tie, the earlier
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells among the rows that hold numbers, or 0 if there are none.

    A row counts for more if the row above it could be its header: as wide, and without numbers.
    """
    votes: Counter[int] = Counter()
    above = None
    for row in rows:
        if not is_comment(row) and any(map(is_number, row.cells)):
            votes[len(row.cells)] += 5 if len(row.cells) == above else 2
            above = None
        else:
            above = len(row.cells)
    return votes.most_common(1)[0][0] if votes else 0


def choose_delimiter(text: str, given: str | None, *, ragged: bool = False) -> tuple[str, str]:
    """The delimiter, and `text` without a ``sep=`` line. `ragged` allows rows of any length."""
    if given is not None and (not isinstance(given, str) or len(given) != 1 or given in '"\r\n'):
        raise ValueError(f"the delimiter must be one character, not {given!r}")
    if (declared := _DECLARATION.match(text)) and declared[1] != '"':
        return given or declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    if given is not None:
        return given, text
    samples, failure = {}, None
    for delimiter in _DELIMITERS:
        if delimiter in (WHITESPACE, ONE_COLUMN) or delimiter in text:
            try:
                samples[delimiter] = sample_rows(text, delimiter)
            except ValueError as error:
                failure = failure or error
    scores = {mark: _score(rows, mark, ragged) for mark, rows in samples.items()}
    most_digits = max((digits for _, digits in scores.values()), default=0)
    if most_digits == 0 and failure:
        raise failure
    if not any(scores[mark][1] for mark in scores if mark != WHITESPACE):
        # Only splitting at spaces finds numbers, if anything does. If a delimiter splits the rows
        # evenly, such numbers are just parts of labels, as in 'Line 1'.
        for mark, rows in samples.items():
            widths = {len(row.cells) for row in (rows if most_digits else rows[-2:])}
            if len(widths) == 1 and min(widths) > 1 and (len(rows) > 2 or not most_digits):
                return mark, text
    if most_digits == 0:
        return next((mark for mark in "\t;," if mark in text), ONE_COLUMN), text
    contenders = [mark for mark, (_, digits) in scores.items() if 2 * digits >= most_digits]
    best = max(contenders, key=scores.__getitem__)
    if ragged and best == WHITESPACE and "\t" in contenders and _has_spaces_only_in_labels(text):
        return "\t", text
    if best == "\t" and not ragged and _is_aligned_by_tabs(text):
        return WHITESPACE, text
    return best, text


def _has_spaces_only_in_labels(text: str) -> bool:
    """Whether cells between tabs are single words, or labels such as 'item 1'."""
    cells = (cell.split() for row in sample_rows(text, "\t") for cell in row.cells)
    return all(
        any(map(is_text, words[:2]))
        and all(w.rstrip(".").isdecimal() or not is_number(w) for w in words)
        for words in cells
        if len(words) > 1
    )


def _is_aligned_by_tabs(text: str) -> bool:
    """Whether the rows have equally many words, but varying runs of tabs to align them."""
    rows = [row.cells for row in sample_rows(text, "\t") if len(row.cells) > 1]
    n_filled = {sum(bool(cell.strip()) for cell in cells) for cells in rows}
    n_words = {len(" ".join(cells).split()) for cells in rows}
    return len(set(map(len, rows))) > 1 and len(n_filled | n_words) == 1


def _score(rows: list[Row], delimiter: str, ragged: bool) -> tuple[bool, int]:
    """Whether a header fits the rows, and how many digits end up in numbers."""
    width = usual_width(rows)
    if width == 0 or (width == 1 and delimiter != ONE_COLUMN and not ragged):
        return False, 0
    has_header, digits = False, 0
    for row in rows:
        if ragged or len(row.cells) == width:
            numbers = [] if is_comment(row) else [cell for cell in row.cells if is_number(cell)]
            has_header |= not (digits or numbers or ragged) and any(map(is_text, row.cells))
            digits += sum(max(1, sum(map(str.isdigit, cell))) for cell in numbers)
    # With one column, or words between spaces, a title would too easily pass for a header.
    return has_header and delimiter not in (WHITESPACE, ONE_COLUMN), digits
