"""Turns a file into text: the one place that decompresses, decodes and unifies line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any, TypeAlias

import numpy as np

from hullcert.io import limits
from hullcert.io.foreign import refuse_binary

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
Stream: TypeAlias = io.BufferedReader

_BLOCK_BYTES = 2**18  # stays in the cache through the passes that each block takes
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")
_CONTROL_BYTES = [chr(code) for code in (*range(9), *range(14, 32))]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}


def file_name(source: Source) -> str:
    """The name of a path or of an open file, or an empty string."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else ""


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Stream]:
    """The decompressed bytes of `source`. A `ValueError` in the block gets the file's name."""
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise TypeError(f"path must be a path or an open file, not {type(source).__name__}")
    damage: tuple[type[Exception], ...] = ()
    with naming(source), contextlib.ExitStack() as stack:
        try:
            stream: Any = source
            if isinstance(source, str | os.PathLike):
                stream = stack.enter_context(open(source, "rb"))
            elif not isinstance(source, io.BufferedReader):
                stream = stream_of(read_all(source))
            start = stream.peek(10)
            for magic, decompress in _COMPRESSED.items():
                if re.match(magic, start):
                    stream, damage = decompress(stream), _DAMAGE
            yield stream
        except damage as error:
            raise ValueError(f"the compressed data is damaged ({error})") from None


@contextlib.contextmanager
def naming(source: Source) -> Iterator[None]:
    """A `ValueError` in the block gets the name of `source`."""
    try:
        yield
    except ValueError as error:
        prefix = f"{name}: " if (name := file_name(source)) else ""
        raise ValueError(f"{prefix}{error}") from None


def read_all(stream: IO[bytes] | IO[str]) -> bytes:
    """What is left of `stream`, within the limit on size."""
    return b"".join(_byte_blocks(stream))


def stream_of(content: bytes) -> Stream:
    """`content` as a stream that can be peeked into."""
    return io.BufferedReader(io.BytesIO(content))


def text_blocks(stream: Stream, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """The text, in blocks of whole lines."""
    refuse_binary(stream.peek(100))
    blocks = _whole_lines(_decoded(_byte_blocks(stream), encoding))
    line, is_blank, is_mixed = 1, True, False
    for text in blocks:
        if not text.isascii() and (stray := _STRAY_BYTE.search(text)):
            # Digits and separators are the same in every code page, so only names are at stake.
            if not is_mixed:
                notes.append(
                    f"line {line + text.count(chr(10), 0, stray.start())} is not UTF-8, so such "
                    "text was read as Windows-1252; if names look wrong, set the encoding option"
                )
            text, is_mixed = text.translate(_WINDOWS_1252), True
        if places := [place for place in map(text.find, _CONTROL_BYTES) if place >= 0]:
            line, byte = line + text.count("\n", 0, min(places)), text[min(places)]
            raise ValueError(
                f"line {line} has the control byte {byte!r}, so this is not plain text"
            )
        line, is_blank = line + _count_lines(text), is_blank and not text.strip()
        yield text
    if is_blank:
        raise ValueError("the file is empty")


def _count_lines(text: str) -> int:
    # Faster than str.count, which is a noticeable part of reading a large table.
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == 0x0A))


def _byte_blocks(stream: Any) -> Iterator[bytes]:
    if isinstance(getattr(stream, "raw", None), io.FileIO):
        limits.check_limit(os.fstat(stream.fileno()).st_size, limits.MAX_TEXT_BYTES, "bytes")
    size, most = 0, limits.MAX_TEXT_BYTES
    while block := stream.read(_BLOCK_BYTES):
        if (size := size + len(block)) > most:
            raise ValueError(f"the data is larger than the limit of {most:,} bytes")
        yield block.encode() if isinstance(block, str) else block


def _decoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Decode `blocks`. Without a known encoding, bytes that are not UTF-8 become surrogates."""
    first, line = next(blocks, b""), 1
    # A UTF-8 byte-order mark overrides `encoding`: the command applies one --encoding to all its
    # inputs, and one of them may be a file that it wrote itself.
    chosen = None if first.startswith(codecs.BOM_UTF8) else encoding or _evident_encoding(first)
    try:
        b"a".decode(chosen or "utf-8", "ignore")  # refuses codecs that are not for text
        name = codecs.lookup(chosen or "utf-8").name
    except LookupError:
        raise ValueError(f"{chosen!r} is not a known text encoding") from None
    if name in ("utf-16", "utf-32"):  # their own decoders insist on a mark
        name += "-be" if (_evident_encoding(first) or "").endswith("be") else "-le"
    decoder = codecs.getincrementaldecoder(name)("strict" if chosen else "surrogateescape")
    for block in itertools.chain([first], blocks, [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(name, "replace").count("\n")
            raise ValueError(f"line {line} is not valid {chosen}") from None
        line += _count_lines(text) if chosen else 0
        yield text.replace("\ufeff", "")


def _whole_lines(pieces: Iterator[str]) -> Iterator[str]:
    """Regroup `pieces` into blocks of whole lines, each of which ends in a line feed."""

    def unified(text: str) -> str:
        for end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(end, "\n") if "\r" in text else text
        return text

    held: list[str] = []
    for piece in pieces:
        # A carriage return at the end may yet be followed by its line feed.
        if cut := piece.rfind("\n") + 1 or piece.rstrip("\r").rfind("\r") + 1:
            yield unified("".join([*held, piece[:cut]]))
            held = []
        held.append(piece[cut:])
    if last := "".join(held).rstrip("\x1a\x00"):
        yield unified(last).removesuffix("\n") + "\n"


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, zero bytes or an XML declaration shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(start)
    return declared[1].decode() if declared and declared[1][:3].lower() != b"utf" else None
