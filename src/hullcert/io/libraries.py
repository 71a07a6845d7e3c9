"""The optional libraries that open workbooks and Parquet files, and their errors."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any

from hullcert.core.quiet import ignoring_warnings


def library(name: str, purpose: str) -> Any:
    """The module `name`, or an `ImportError` that says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise ImportError(f"reading {purpose} needs {package}: run pip install {package}") from None


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Whatever a library raises for a damaged file of this `kind` becomes a `ValueError`."""
    try:
        with ignoring_warnings():  # of styles, which are not read
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has many kinds of its own
        raise ValueError(f"this {kind} cannot be read: {' '.join(str(error).split())}") from None
