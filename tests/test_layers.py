import ast

import networkx
from helpers import ROOT

LEVELS = {"core": 0, "sim": 1, "phy": 2, "codes": 2, "exit": 3, "net": 3, "interop": 3, "testing": 4, "experiments": 4}


def imported_names(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = ["softhop", *package][: len(package) + 2 - node.level] if node.level else []
            names = [".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from names


def imported_layers(path):
    for name in imported_names(path):
        assert name.split(".")[0] != "komm", f"{path} imports komm, which is for benchmarks only"
        if name.startswith("softhop.") and name.split(".")[1] in LEVELS:
            yield name.split(".")[1]


def test_imports_run_one_way():
    edges = {
        (layer, used) for layer in LEVELS for path in (ROOT / layer).rglob("*.py") for used in imported_layers(path)
    }
    assert ("sim", "core") in edges
    assert [(layer, used) for layer, used in edges if used != layer and LEVELS[used] >= LEVELS[layer]] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    paths = {
        ".".join(["softhop", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
        for layer in LEVELS
        for path in (ROOT / layer).rglob("*.py")
    }
    graph = networkx.DiGraph()
    for module, path in paths.items():
        for name in imported_names(path):
            used = name if name in paths else name.rpartition(".")[0]
            if used in paths and used != module:
                graph.add_edge(module, used)
    assert graph.has_edge("softhop.experiments.papers", "softhop.net")  # An import inside a function.
    assert [sorted(circle) for circle in networkx.strongly_connected_components(graph) if len(circle) > 1] == []
