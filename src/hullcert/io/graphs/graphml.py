"""GraphML, which NetworkX parses, with the checks that it leaves out."""

import re
from xml.etree import ElementTree

from hullcert.core.quiet import ignoring_warnings
from hullcert.io import limits
from hullcert.io.graphs.listing import Listing

_KEY = re.compile(r"(<(?:\w+:)?key)(\s[^>]*>)")
_DOMAIN = re.compile(r"""\sfor\s*=\s*["'](\w+)["']""")


def parse_graphml(text: str, notes: list[str]) -> Listing:
    """One graph in GraphML. A vertex keeps its ``weight``, and its id as a string."""
    import networkx as nx

    if "<!ENTITY" in text:
        raise ValueError("the file defines XML entities, which GraphML does not need")
    n_vertices = len(re.findall(r"<(?:\w+:)?node\s", text))
    limits.check_limit(n_vertices, limits.MAX_VERTICES, "vertices")
    limits.check_edges(text.count("<edge "))
    if (n_graphs := len(re.findall(r"<(?:\w+:)?graph[\s>/]", text))) != 1:
        raise ValueError(f"the file has {n_graphs} <graph> elements, but it must hold one graph")
    try:
        with ignoring_warnings():  # of ports and untyped keys
            graph = nx.parse_graphml(_KEY.sub(_for_nodes, text).lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML is malformed: {error}") from None
    except (nx.NetworkXError, KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"the GraphML is malformed: {error}") from None
    if "None" in graph and not re.search("[\"']None[\"']", text):
        raise ValueError("the GraphML is malformed: a node lacks its id, or an edge an end")
    if len(graph) > n_vertices:
        notes.append("some edges end at vertices that no <node> declares")
    if graph.is_directed():
        notes.append("the graph is directed; directions were dropped")
    weights = {node: data["weight"] for node, data in graph.nodes.items() if "weight" in data}
    if (default := graph.graph.get("node_default", {}).get("weight")) is not None:
        weights = dict.fromkeys(graph, default) | weights
    return Listing(list(graph), list(graph.edges()), weights)


def _for_nodes(key: re.Match[str]) -> str:
    """Rewrite a <key> for all elements as one for nodes, or NetworkX drops its default value."""
    if _DOMAIN.findall(key[2]) not in ([], ["all"]):
        return key[0]
    return f'{key[1]} for="node"{_DOMAIN.sub("", key[2])}'
