"""The import rules that import-linter cannot see."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imports(path):
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from ((alias.name, None) for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            yield from ((statement.module, alias.name) for alias in statement.names)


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
