"""The rules of docs/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hullcert

PACKAGE = Path(hullcert.__file__).parent
LAYERS = [
    {"core"},
    {"exact", "_kernels"},
    {"linalg"},
    {"cutting", "simplex"},
    {"enclosing", "calibration", "theta", "oracles"},
    {"io", "plot"},
    {"cli"},
]
# A checker may name the types that hold its input.
INPUT_TYPES = {"ellipsoid", "oracles"}
CHECKERS = sorted([*PACKAGE.glob("*/verify*.py"), *PACKAGE.glob("*/verify/*.py")])
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def runtime_imports(path):
    """The modules of the package that a file imports, other than for type checking."""
    pending = [ast.parse(path.read_text(encoding="utf-8"))]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
            continue
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hullcert."):
            yield from (f"{node.module}.{alias.name}".split(".")[1:] for alias in node.names)
        pending.extend(ast.iter_child_nodes(node))


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = Path(path.relative_to(PACKAGE).parts[0]).stem
        for other, *_ in runtime_imports(path) if own in LEVEL else ():
            assert other == own or LEVEL[other] < LEVEL[own], f"{path} imports {other}"


def test_every_solver_has_a_checker():
    checked = {path.relative_to(PACKAGE).parts[0] for path in CHECKERS}
    assert checked == {"calibration", "cutting", "enclosing", "simplex", "theta"}


@pytest.mark.parametrize("path", CHECKERS, ids=lambda path: path.relative_to(PACKAGE).as_posix())
def test_checkers_import_no_search(path):
    for package, module, *_ in runtime_imports(path):
        allowed = package in ("core", "exact") or module.startswith("verify")
        assert allowed or module in INPUT_TYPES, f"{package}.{module}"


def test_every_kernel_has_a_stub():
    built = {
        path.name.split(".")[0]
        for path in (PACKAGE / "_kernels").glob("[!_]*")
        if path.suffix in (".so", ".pyd")
    }
    assert built == {path.stem for path in (PACKAGE / "_kernels").glob("[!_]*.pyi")}
    assert (PACKAGE / "py.typed").exists()


def test_importing_loads_nothing_heavy():
    listing = "import hullcert, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True).split()
    assert not {"scipy.stats", "networkx", "matplotlib", "dask", "pandas", "tqdm"} & set(loaded)


def foreign_private_names(path):
    """The private names that a file imports, or reads from an object, and does not define."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name)}
    imported, used = set(), set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if is_own else used).add(node.attr)
    used -= {"_exit", "_replace"}  # public in os and in named tuples
    return {name for name in imported | (used - own) if name[0] == "_" and name[-1] != "_"}


def test_no_module_reaches_into_another_s_private_names():
    found = {path.as_posix(): foreign_private_names(path) for path in PACKAGE.rglob("*.py")}
    assert {path: names for path, names in found.items() if names} == {}
