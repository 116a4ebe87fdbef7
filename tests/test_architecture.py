import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = ["", "readers", "reduction", "relaxation", "writers", "solvers", "pipeline", "batch", "cli", "__main__"]


def imports():
    """Each module, with the package's modules that it imports anywhere. The package's own __init__ only re-exports."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "sdpconv").rglob("*.py")
    }
    del paths["sdpconv"]
    graph = {}
    for module, path in paths.items():
        statements = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        names = [(node.module, f"{node.module}.{alias.name}") for node in statements for alias in node.names]
        graph[module] = {inner if inner in paths else outer for outer, inner in names} & paths.keys()
    return graph


def layer(module):
    part = module.split(".")[1]
    return LAYERS.index(part) if part in LAYERS else 0


def test_imports_run_one_way():
    graph = imports()
    assert [(module, used) for module in graph for used in graph[module] if layer(used) > layer(module)] == []
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_verification_does_not_use_the_builder():
    graph = imports()
    checkers = [f"sdpconv.solvers.{name}" for name in ("verification", "definition", "witnesses")]
    assert [used for checker in checkers for used in graph[checker] if used.startswith("sdpconv.relaxation")] == []
