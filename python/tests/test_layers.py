"""The modules of the package import one way."""

import ast
import graphlib
from pathlib import Path

import carmats

MODULES = {file.stem: file for file in Path(carmats.__file__).parent.glob("*.py")}


def imports_of(file):
    """Wherever they stand, so those in functions and those for type checkers too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (name if name in (*MODULES, "_core") else "__init__" for name in names)


def test_no_module_imports_itself_in_a_circle():
    graph = {name: set(imports_of(file)) for name, file in MODULES.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order[0] == "_core" and order.index("model") < order.index("fitting")
