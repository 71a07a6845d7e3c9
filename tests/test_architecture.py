"""The rules of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import hullcert

PACKAGE = Path(hullcert.__file__).parent
DIAGRAM = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")
LAYERS = [row.split() for row in re.findall(r"^│(.*?)│", DIAGRAM, re.MULTILINE)][::-1]
# A checker may name the types that hold its input.
INPUT_TYPES = {"ellipsoid", "oracles"}
CHECKERS = sorted([*PACKAGE.glob("*/verify*.py"), *PACKAGE.glob("*/verify/*.py")])
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports_of(source, folder):
    """What of the package a file in `folder` imports, other than for type checking."""
    pending, found = [ast.parse(source)], []
    while pending:
        node = pending.pop()
        if isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test):
            continue
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), folder)
            found += [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and "import_" in ast.unparse(node.func):
            found += [arg.value for arg in node.args[:1] if isinstance(arg, ast.Constant)]
        pending.extend(ast.iter_child_nodes(node))
    return {tuple(name.split(".")[1:]) for name in found if name.startswith("hullcert.")}


def runtime_imports(path):
    folder = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    return imports_of(path.read_text(encoding="utf-8"), folder) - {("__version__",)}


@pytest.mark.parametrize(
    "source",
    [
        "import hullcert.io",
        "from hullcert import io",
        "from .. import io",
        "def f():\n    from ..io import Table",
        "importlib.import_module('hullcert.io')",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert [name[0] for name in imports_of(source, "hullcert.core")] == ["io"]


def test_the_diagram_shows_every_package():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {Path(name).stem for name in found} - {"__init__", "__main__"} == set(LEVEL)


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = Path(path.relative_to(PACKAGE).parts[0]).stem
        for other, *_ in runtime_imports(path) if not own.startswith("__") else ():
            assert other == own or LEVEL[other] < LEVEL[own], f"{path} imports {other}"


def folder_of(names):
    folder = PACKAGE
    for name in names:
        folder = folder / name if (folder / name).is_dir() else folder
    return folder


@pytest.mark.parametrize("package", ["calibration", "designs", "joint"])
def test_the_folders_of_a_package_form_no_circle(package):
    """The package's own modules count as one folder."""
    graph = {}
    for path in (PACKAGE / package).rglob("*.py"):
        inner = {folder_of(names) for names in runtime_imports(path) if names[0] == package}
        graph.setdefault(path.parent, set()).update(inner - {path.parent})
    assert len([*TopologicalSorter(graph).static_order()]) > 3


def test_no_two_subfolders_import_each_other():
    graph = {}
    for path in PACKAGE.glob("*/*/*.py"):
        inner = {f for f in map(folder_of, runtime_imports(path)) if f.parent.parent == PACKAGE}
        graph.setdefault(path.parent, set()).update(inner - {path.parent})
    assert len([*TopologicalSorter(graph).static_order()]) > 10


def test_every_solver_has_a_checker():
    checked = {path.relative_to(PACKAGE).parts[0] for path in CHECKERS}
    assert checked == {
        "calibration",
        "cutting",
        "designs",
        "enclosing",
        "joint",
        "risk",
        "simplex",
        "synthesis",
        "theta",
    }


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


def modules_loaded_by(code):
    script = f"import sys; before = {{*sys.modules}}; {code}; print(*sys.modules.keys() - before)"
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_importing_loads_no_solver():
    loaded = modules_loaded_by("import hullcert")
    assert [name for name in loaded if name.startswith(("hullcert", "scipy"))] == ["hullcert"]


def test_type_checkers_and_dir_see_every_name():
    nodes = ast.walk(ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8")))
    shown = {node.asname for node in nodes if isinstance(node, ast.alias) and node.asname}
    assert shown == set(hullcert.__all__) <= set(dir(hullcert))
    assert (hullcert.joint.JointDistribution, hasattr(hullcert, "nothing")) == (
        hullcert.JointDistribution,
        False,
    )


def test_the_command_s_help_loads_no_numpy():
    printed = modules_loaded_by("from hullcert.cli import main; main(['--help'])")
    assert "hullcert.cli.program" in printed
    assert "numpy" not in printed


def test_each_package_can_be_imported_first():
    """A circle of imports can hide behind the order in which they usually come."""
    names = [path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "py."))]
    script = f"""
import importlib, sys
for name in {names}:
    importlib.import_module(f"hullcert.{{name}}")
    for module in [own for own in sys.modules if own.startswith("hullcert.") and "._k" not in own]:
        del sys.modules[module]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_solvers_load_nothing_heavy():
    listing = "from hullcert import *; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True).split()
    assert not {
        "scipy.stats",
        "networkx",
        "matplotlib",
        "dask",
        "pandas",
        "narwhals",
        "tqdm",
    } & set(loaded)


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
