"""The files that a campaign's runs read, which it knows by their content and not by their place.

A run reads the user's own file while that exists, and else the copy in the campaign's folder.
"""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

from emulator.config.scenario import Scenario
from emulator.config.scenario_file import data_files, input_files
from emulator.errors import BadInput
from emulator.output import method_files
from emulator.output.kept_inputs import checksum
from topologies.method_names import MethodName

Digests = dict[str, str | None]
"""The SHA-256 of each file by its path, or None if it cannot be read."""


def input_digests(scenarios: Iterable[Scenario]) -> Digests:
    """Of the files that these name, and of the user's code that their methods import."""
    distinct = {(*data_files(scenario).values(), *scenario.methods): scenario for scenario in scenarios}
    files = {file for scenario in distinct.values() for file in (*input_files(scenario), *_code(scenario))}
    return {str(file): digest(file) for file in sorted(files)}


def digest(path: Path) -> str | None:
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"{path} is not a plain file. A campaign has to read it again for every run.")
        return checksum(path)
    except OSError:
        return None


def stand_ins(named: Iterable[Path], folder: Path, recorded: Digests) -> dict[str, str]:
    """For each named file that has gone: the one file of its name that the campaign in `folder` has recorded."""
    named, found = list(dict.fromkeys(named)), {}
    for file in named:
        namesakes = [folder / path for path in recorded if Path(path).name == file.name]
        is_unmistakable = len(namesakes) == 1 and [other.name for other in named].count(file.name) == 1
        if not file.exists() and is_unmistakable and namesakes[0].exists():
            found[str(file)] = str(namesakes[0].resolve())
    return found


def _code(scenario: Scenario) -> Iterator[Path]:
    """What a method writes or reads beside itself is its own affair, so only Python files count."""
    for method in map(MethodName.parse, scenario.methods):
        for file in map(Path, method.files):
            yield from (used for used in method_files.files_of(file.parent, [file]) if used.suffix == ".py")
        packages = [name for name in method.packages if name.isidentifier() and name not in method_files.OUR_NAMES]
        for spec in filter(None, map(find_spec, packages)):
            for root in spec.submodule_search_locations or ():
                yield from Path(root).rglob("*.py")
            if spec.origin:
                yield Path(spec.origin)
