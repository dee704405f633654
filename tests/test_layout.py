"""The import rules that import-linter cannot see."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PACKAGES = "analysis", "emulator", "node", "skipyard", "topologies"


def imports(path):
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from ((alias.name, None) for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield from ((statement.module, alias.name) for alias in statement.names)


def test_no_files_import_each_other_in_a_cycle():
    """Imports inside functions and for type checking count too. Only `skipyard` itself names what it loads lazily."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imported = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"skipyard"}}
    assert len(list(TopologicalSorter(imported).static_order())) > 100


def test_no_folder_of_source_holds_more_than_about_ten_modules():
    sizes = Counter(path.parent for package in PACKAGES for path in (ROOT / package).rglob("[!_]*.py"))
    assert {folder: size for folder, size in sizes.items() if size > 11} == {}


def test_the_folder_called_live_does_not_hide_the_function():
    code = "import skipyard.live.network, skipyard; print(skipyard.live.__name__, callable(skipyard.live))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["live", "True"]


def test_the_orchestrator_imports_only_the_emulator():
    packages = {module.partition(".")[0] for module, _ in imports(ROOT / "orchestrator.py")}
    assert packages - sys.stdlib_module_names == {"emulator"}


def test_protocols_use_no_global_random_state():
    used = {
        name for path in (ROOT / "topologies").rglob("*.py") for module, name in imports(path) if module == "random"
    }
    assert used == {"Random"}


def test_the_fork_server_loads_nothing_heavy():
    code = (
        "import sys, node.fork_server, skipyard.method; from topologies.methods import METHODS;"
        "[node.fork_server.load_protocol(source) for source in METHODS.values()];"
        "print(sorted({'pandas', 'numpy', 'rich', 'typer', 're2', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
