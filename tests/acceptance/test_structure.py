"""The shape of the source tree: imports run one way, and no folder is crowded."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

from helpers.cases import ROOT

PACKAGE = ROOT / "cosserat_dolfinx"
ROOMS = [  # each may import only those before it
    "_version",
    "errors",
    "runtime",
    "physics",
    "element",
    "inputs",
    "so3",
    "system",
    "solver",
    "estimation",
    "results",
    "derivative",
    "state",
    "analyses",
    "problem",
    "fitting",
    "__init__",
    "cli",
    "__main__",
]


def imported_names(file, root):
    """The full name of all that a file imports, at its top or inside its functions."""
    folder = ".".join(file.parent.relative_to(root).parts)
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), folder)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def import_graph(package):
    """For each file of a package, those of its files that it imports."""
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): file
        for file in package.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__"): name for name in files}

    def sources(file):
        for name in imported_names(file, package.parent):
            if source := modules.get(name) or modules.get(name.rpartition(".")[0]):
                yield source

    return {name: set(sources(file)) for name, file in files.items()}


def backward_imports(graph):
    def place(module):
        return ROOMS.index(module.split(".")[1])

    return [(user, used) for user in graph for used in graph[user] if place(used) > place(user)]


def cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(PACKAGE)


def test_every_room_has_a_place_in_the_order(graph):
    assert {module.split(".")[1] for module in graph} == set(ROOMS)


def test_imports_run_one_way_between_the_rooms(graph):
    assert backward_imports(graph) == []


def test_no_modules_import_each_other_in_a_cycle(graph):
    assert cycle(graph) == []


@pytest.mark.parametrize(
    "line", ["import house.state", "from house import state", "from .state import State"]
)
def test_a_backward_import_is_found_inside_a_function(tmp_path, line):
    (house := tmp_path / "house").mkdir()
    (house / "errors.py").write_text(f"def late():\n    {line}\n")
    (house / "state.py").write_text("from . import errors\n")
    graph = import_graph(house)
    assert backward_imports(graph) == [("house.errors", "house.state")]
    assert set(cycle(graph)) == {"house.errors", "house.state"}


def test_few_public_modules_lie_loose_in_the_package():
    loose = [file.name for file in PACKAGE.glob("[!_]*.py")]
    assert 0 < len(loose) <= 6, loose


@pytest.mark.parametrize("tree", ["cosserat_dolfinx", "demos", "tests"])
def test_no_folder_is_crowded(tree):
    ((folder, count),) = Counter(file.parent for file in (ROOT / tree).rglob("*.py")).most_common(1)
    assert count <= 16, folder


def test_tests_never_import_each_other():
    files = list((ROOT / "tests").rglob("*.py"))
    tests = {file.stem for file in files if file.match("test_*.py")} | {"conftest"}
    assert "test_structure" in tests
    for file in files:
        for name in imported_names(file, ROOT):
            assert tests.isdisjoint(name.split(".")), f"{file} imports {name}"
