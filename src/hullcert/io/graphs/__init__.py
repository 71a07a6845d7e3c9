"""Graphs, in the formats that collections and programs write."""

from hullcert.io.graphs.read import GRAPH_FORMATS, read_graph

__all__ = ["GRAPH_FORMATS", "read_graph"]
