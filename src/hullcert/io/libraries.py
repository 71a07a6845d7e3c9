"""Turns the errors of the libraries that open workbooks and Parquet files into one kind."""

import contextlib
from collections.abc import Iterator

from hullcert.core.quiet import ignoring_warnings


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Whatever a library raises for a damaged file of this `kind` becomes a `ValueError`."""
    try:
        with ignoring_warnings():  # they concern styles, which are not read
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has many kinds of its own
        raise ValueError(f"this {kind} cannot be read: {' '.join(str(error).split())}") from None
