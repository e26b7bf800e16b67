"""Imports run one way, and the slow ones wait until they are needed."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imports():
    """For each module, those of the package that it imports when it runs, in a function or not."""
    paths = {
        ".".join(path.relative_to(ROOT / "src").with_suffix("").parts): path
        for path in (ROOT / "src").rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in paths}
    for name, path in paths.items():
        tree = ast.parse(path.read_text("utf-8"))
        tree.body = [
            n for n in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
        ]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name(
                    "." * node.level + (node.module or ""), name.rpartition(".")[0]
                )
                for alias in node.names:
                    inner = f"{source}.{alias.name}"
                    graph[name.removesuffix(".__init__")].add(inner if inner in graph else source)
    return graph


def test_packages_import_in_the_documented_order():
    opening = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[0]
    order = re.findall(r"^\| `(\w+)` \|", opening, re.M)

    def rank(module):
        top = [*module.split("."), ""][1]
        return order.index(top) if top in order else -1 if top.startswith("_") else len(order) - 1.5

    graph = imports()
    assert {name.split(".")[1] for name in graph if re.match(r"\w+\.[a-z]", name)} == set(order)
    for module, sources in graph.items():
        if not module.endswith("__main__"):
            assert all(rank(source) <= rank(module) for source in sources), module


def test_no_module_imports_itself_in_a_circle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_no_estimator_imports_from_another():
    for module, sources in imports().items():
        own, *others = (item.split(".")[1:3] for item in (module, *sources))
        if own[:1] == ["estimators"]:
            assert all(other == own for other in others if other[:1] == ["estimators"]), module


def test_import_leaves_slow_libraries_alone():
    slow = {"statsmodels", "matplotlib", "joblib", "tqdm", "scipy.stats", "scipy.optimize", "numba"}
    code = f"import sys, bootmetrics; print(*{slow!r} & set(sys.modules))"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
