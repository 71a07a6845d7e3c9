"""Turns a file into text: the one place that decompresses, decodes and unifies line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any, TypeAlias

from hullcert.io import limits

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

_BLOCK_BYTES = 2**24
_MARKS = (  # UTF-32 comes first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_CONTROL_BYTES = [chr(code) for code in (*range(9), *range(14, 32))]
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


@contextlib.contextmanager
def naming(source: Source) -> Iterator[None]:
    """Put the file's name before the message of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
        prefix = f"{os.fspath(name)}: " if isinstance(name, str | os.PathLike) else ""
        raise ValueError(f"{prefix}{error}") from None


def read_bytes(source: Source) -> bytes:
    """The content of a path or an open file, decompressed if it is gzip, bzip2 or xz."""
    if isinstance(source, str | os.PathLike):
        size = os.stat(source).st_size
        limits.check_limit(size, limits.MAX_TEXT_BYTES, "bytes")
        with open(source, "rb") as stream:
            content = _drain(stream)
    elif hasattr(source, "read"):
        content = _drain(source)
    else:
        raise TypeError(f"path must be a path or an open file, not {type(source).__name__}")
    try:
        if content.startswith(b"\x1f\x8b"):
            return _drain(gzip.GzipFile(fileobj=io.BytesIO(content)))
        if re.match(rb"BZh\d1AY&SY", content):
            return _drain(bz2.BZ2File(io.BytesIO(content)))
        if content.startswith(b"\xfd7zXZ\x00"):
            return _drain(lzma.LZMAFile(io.BytesIO(content)))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"the compressed data is damaged ({error})") from None
    return content


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """`content` as text whose lines end in a line feed. A guessed code page goes into `notes`."""
    for magic, kind in _FOREIGN.items():
        if content.startswith(magic):
            raise ValueError(f"this is {kind}; save the data as CSV or plain text")
    chosen = encoding or _marked_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"{chosen!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(chosen or "utf-8", "replace").count("\n") + 1
        if chosen:
            raise ValueError(f"line {line} is not valid {chosen}") from None
        # Digits and separators are the same in every code page, so only names are at stake.
        text = _decode_mixed(content)
        notes.append(
            f"line {line} is not UTF-8, so such text was read as Windows-1252; "
            "if names look wrong, set the encoding option"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if places := [place for place in map(text.find, _CONTROL_BYTES) if place >= 0]:
        line = text.count("\n", 0, min(places)) + 1
        raise ValueError(
            f"line {line} has the control byte {text[min(places)]!r}, so this is not plain text"
        )
    if not text or text.isspace():
        raise ValueError("the file is empty")
    return text


def shorten(text: str) -> str:
    """A piece of a file as a message quotes it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as '1 row' or '2,436 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    """`names` with commas between them, and without the middle of a long list."""
    shown = names if len(names) <= most else [*names[: most - 2], "...", names[-1]]
    return ", ".join(name if len(name) <= 40 else name[:37] + "..." for name in shown)


def _drain(stream: Any) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK_BYTES):
        blocks.append(block.encode() if isinstance(block, str) else block)
        size += len(blocks[-1])
        if size > limits.MAX_TEXT_BYTES:
            raise ValueError(
                f"the data is larger than the limit of {limits.MAX_TEXT_BYTES:,} bytes"
            )
    return b"".join(blocks)


def _decode_mixed(content: bytes) -> str:
    """UTF-8 where it is valid, as a file may have been added to, and Windows-1252 elsewhere."""
    stray = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}
    text = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]+", lambda found: found[0].translate(stray), text)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(start)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
