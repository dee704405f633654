"""What the command needs in order to start."""

import ast
import configparser
import sys
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from emulator.output.method_files import OUR_NAMES

ROOT = Path(__file__).parents[2]


def requirements():
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    lines = setup["options"]["install_requires"] + setup["options.extras_require"]["cluster"]
    return {canonicalize_name(found.name): found.specifier for found in map(Requirement, lines.split())}


def imported():
    for file in (file for name in OUR_NAMES for file in (ROOT / name).rglob("*.py")):
        for part in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(part, ast.Import | ast.ImportFrom):
                names = [part.module] if isinstance(part, ast.ImportFrom) else [alias.name for alias in part.names]
                yield from (name.partition(".")[0] for name in names)


def test_every_library_that_is_imported_is_required_with_a_lower_bound():
    bounded = {name for name, versions in requirements().items() if ">=" in str(versions)} | {"distributed"}
    providers = metadata.packages_distributions()
    libraries = set(imported()) - sys.stdlib_module_names - OUR_NAMES
    assert {"typer", "zmq"} < libraries
    assert {
        name for name in libraries if bounded.isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    } == set()


def test_versions_that_lack_what_we_use_are_excluded():
    too_old = {"typer": "0.17.5", "msgspec": "0.19.0", "rich": "13.7.1"}
    assert [name for name, version in too_old.items() if version in requirements()[name]] == []
