"""Reads tables and graphs as people really save them."""

from hullcert.io.graphs import read_graph

__all__ = ["read_graph"]
