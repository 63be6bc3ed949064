"""import-linter holds the layers. It does not compare a package with its own modules."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest
from support import ROOT


def refuse_circles(sources):
    """`sources` maps a module's name to its text. Imports inside functions count too."""
    graph = {name: set() for name in sources}
    for name, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {one if one in sources else node.module for one in inner}
    TopologicalSorter(graph).prepare()


def test_no_module_imports_itself_by_any_way():
    paths = {
        path: path.relative_to(ROOT).with_suffix("") for path in ROOT.glob("gridreach/**/*.py")
    }
    refuse_circles(
        {
            ".".join(name.parts).removesuffix(".__init__"): path.read_text("utf-8")
            for path, name in paths.items()
        }
    )


def test_a_circle_would_be_seen():
    with pytest.raises(CycleError):
        refuse_circles(
            {"top": "from top import part", "top.part": "def f():\n from top import name"}
        )


def test_computing_code_imports_no_reader():
    paths = [
        path
        for layer in ("planning", "restoration", "impact")
        for path in ROOT.glob(f"gridreach/{layer}/**/*.py")
    ]
    readers = [
        f"{path.name}: {alias.name}"
        for path in paths
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name.startswith("read_")
    ]
    assert paths and readers == []
