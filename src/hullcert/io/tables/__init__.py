"""Tables of data, and correlation matrices."""

from hullcert.io.tables.correlations import read_correlation
from hullcert.io.tables.read import read_factors, read_table
from hullcert.io.tables.table import Table, fill_names

__all__ = ["Table", "fill_names", "read_correlation", "read_factors", "read_table"]
