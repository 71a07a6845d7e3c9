"""Formats that are not read, and are refused by name."""

import re

_BINARY = {
    "a PDF document": rb"%PDF-",
    "a rich-text document": rb"\{\\rtf\d",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an R data file": rb"RD[AX]\d\n|X\n\0\0",
    "an SPSS data file": rb"\$FL[23]@",
    "a Stata data file": rb"<stata_dta>",
    "an Arrow or Feather file": rb"ARROW1\0",
    "a LAS point cloud": rb"LASF.{0,20}\0",
    "an E57 point cloud": rb"ASTM-E57",
    "a PLY point cloud": rb"ply\s+format ",
    "a PCD point cloud": rb"# \.PCD|VERSION [\d.]+\s+FIELDS ",
    "a VTK file": rb"# vtk DataFile",
}
_POINTS = {
    "an OBJ mesh": r"^v[ \t]+[-+.\d].*\n(.*\n)??(f|l|vn|vt)[ \t]+[-+.\d]|^mtllib ",
    "an OFF mesh": r"\A(#.*\n)*[CN]{0,2}OFF\s+\d+[ \t]+\d+[ \t]+\d+\s",
    "an STL mesh": r"\Asolid\b.*\n\s*facet normal",
    "a PTS point cloud": r"\A\d+[ \t]*\n[ \t]*[-+.\d]+([ \t]+[-+.\deE]+){2,6}[ \t]*\n",
}
_GRAPHS = {
    "GML": r"^graph\s*\[",
    "DOT": r"^(strict\s+)?(di)?graph\b[^\n{]*\n?\{",
    "Pajek": r"^\*vertices\b",
    "JSON": r"\A(\{\s*\"|\[\s*[\[{])",
    "GEXF": r"<gexf\b",
    "LEDA": r"^LEDA\.GRAPH",
    "TSPLIB": r"^(EDGE_DATA|EDGE_WEIGHT|NODE_COORD)_SECTION",
    "SteinLib": r"\A33D32945",
    "UCINET DL": r"\Adl\s+n\s*=",
    "Trivial Graph Format": r"\A(\d+ [a-z].*\n)+#\n\d+ \d",
    "digraph6": r"\A(>>digraph6<<)?&[?-~]+$",
}


def refuse_binary(start: bytes) -> None:
    """Raise `ValueError` if a file that begins so is of a known format other than text."""
    for name, magic in _BINARY.items():
        if re.match(magic, start, re.DOTALL):
            raise ValueError(f"this is {name}, which is not read; save the data as CSV")


def refuse_mesh(start: str) -> None:
    """Raise `ValueError` for a mesh or point cloud as text, whose lines could pass for data."""
    for name, pattern in _POINTS.items():
        if re.search(pattern, start, re.MULTILINE):
            raise ValueError(f"this looks like {name}, which is not read; save the points as CSV")


def refuse_graph(start: str) -> None:
    """Raise `ValueError` for an unsupported graph format. `start` has its lines stripped."""
    for name, pattern in _GRAPHS.items():
        if re.search(pattern, start, re.IGNORECASE | re.MULTILINE):
            raise ValueError(f"this looks like {name}; save the graph as GraphML or an edge list")
