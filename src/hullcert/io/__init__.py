"""Reads tables and graphs as people really save them."""

from hullcert.io.graphs import read_graph
from hullcert.io.tables import Table, read_correlation, read_table

__all__ = ["Table", "read_correlation", "read_graph", "read_table"]
