"""Exit statuses and lines for standard error. This imports no NumPy, so that --help is quick."""

import re
import sys

SOLVED, UNFINISHED, BAD_INPUT = 0, 1, 2

_OPTION = re.compile(r"\bthe (decimal|encoding|format|header|order|columns|sheet) option\b")
_AS_FLAGS = {
    "which with --header": "which with --header or --no-header",
    "say so with --header": "say so with --header or --no-header",
    'measure="spearman"': "--measure spearman",
    "name it in ids": "name it in --ids",
}


def tell(message: str) -> None:
    """Print one line on standard error, with the library's arguments named as flags."""
    line = _OPTION.sub(r"--\1", message)
    for phrase, flags in _AS_FLAGS.items():
        line = line.replace(phrase, flags)
    print(f"hullcert: {printable(line)}", file=sys.stderr)


def printable(text: str) -> str:
    """`text` on one line, without control characters, which a file could use on a terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
