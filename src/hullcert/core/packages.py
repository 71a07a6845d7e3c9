"""Imports an optional package, or says how to install it."""

import importlib
from typing import Any


def import_optional(module: str, purpose: str) -> Any:
    """Import `module`. If it is missing, the error says that `purpose` needs its package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
