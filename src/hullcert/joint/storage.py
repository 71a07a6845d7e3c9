"""The file that holds a distribution: JSON, with a format version and a checksum."""

import contextlib
import hashlib
import json
import math
import os
import zlib
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any

import numpy as np

from hullcert.core import Array, check_choice, check_count, require_memory

_FORMAT = "hullcert.JointDistribution"
_VERSION = 3


def encode(content: dict[str, Any]) -> bytes:
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "sha256": _checksum(content),
        "distribution": content,
    }
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def read(path: str | os.PathLike[str]) -> Any:
    name = os.fspath(path)
    require_memory(20 * os.path.getsize(path), f"reading {name}", "check that it is the right file")
    return decode(Path(path).read_bytes(), name)


def decode(data: bytes, name: str) -> Any:
    """The content, migrated to this version. A `ValueError` says what is wrong with a file."""
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is cut off, or is not a saved distribution: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{name} is not a saved distribution: it lacks the format mark")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{name} was altered: its format version is {version!r}")
    if version > _VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this hullcert reads "
            f"({_VERSION}); upgrade hullcert"
        )
    if _checksum(document.get("distribution")) != document.get("sha256"):
        raise ValueError(f"{name} was altered after it was saved: its checksum does not match")
    content = document.get("distribution")
    return _migrated(content) if version < 3 and isinstance(content, dict) else content


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    """Bring content up to version 3.

    Version 1 has no measure, and 2 stores tuples as bare lists.
    """

    def tagged(label: Any) -> Any:
        return ["tuple", *map(tagged, label)] if isinstance(label, list) else label

    with contextlib.suppress(LookupError, TypeError, AttributeError):  # loading names the fault
        for labels in (content.get("keys"), *(own.get("labels") for own in content["marginals"])):
            if labels:
                labels[:] = map(tagged, labels)
    return {"measure": "pearson"} | content


def packed(array: Array) -> dict[str, Any]:
    """A large array in a few bytes an entry: by column, little-endian, deflated, in base 64."""
    kind = np.float64 if array.dtype.kind == "f" else np.min_scalar_type(array.max())
    dtype = np.dtype(kind).newbyteorder("<").str
    content = zlib.compress(array.astype(dtype).tobytes("F"), 1)
    return {"dtype": dtype, "shape": list(array.shape), "base64": b64encode(content).decode()}


def unpacked(dtype: str, shape: list[int], base64: str) -> Array:
    kind = np.dtype(check_choice("dtype", dtype, ("<f8", "|u1", "<u2", "<u4")))
    count = math.prod(check_count("shape", length, 1) for length in shape)
    require_memory(32 * count, "this distribution", "check that it is the right file")
    try:
        content = zlib.decompressobj().decompress(b64decode(base64), count * kind.itemsize)
    except zlib.error as error:
        raise ValueError(f"an array is damaged ({error})") from None
    return np.frombuffer(content, kind).reshape(shape, order="F")


def _checksum(content: Any) -> str:
    """A hash of the parsed values, so that white space and key order do not matter."""
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()
