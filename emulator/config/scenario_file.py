"""Scenarios as people write them: TOML files, bundled names and overrides in, clear errors out."""

import copy
import difflib
import math
import os
import re
import sys
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
import msgspec.inspect
import tomli_w
from msgspec.structs import replace

from emulator.config.scenario import Fault, Scenario
from emulator.errors import BadInput
from emulator.inputs.formats.toml import read_toml
from topologies.method_names import MethodName

BUNDLED = Path(__file__).with_name("scenarios")
PATH_KEYS = (("labels", "file"), ("churn", "trace"), ("network", "matrix"), ("queries", "log"))
KEPT_INPUTS, KEPT_MODULES = "inputs", "modules"
"""A folder of results has its inputs in inputs/*/, and users' importable code in inputs/*/modules/."""
DEFAULT_SHAPES = {"weibull": 0.5, "pareto": 3.0}
DEFAULT_FAULT_SHARE, DEFAULT_FAULT_S = 0.3, 10.0
CONNECTIONS_PER_MACHINE, MIN_CONNECTIONS = 72_000, 16
"""Connections are half of a node's memory, so a large network's nodes share this many by default."""
_LONG_ESCAPES = {"b": r"\u0008", "t": r"\u0009", "n": r"\u000a", "f": r"\u000c", "r": r"\u000d"}

Keys = dict[str, Any]


def load_scenario(source: str | Path | None = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """`source` is a file or a bundled name. `overrides` has dotted keys, and paths from the working folder."""
    if source is None:
        return make_scenario({}, overrides)
    path = find_file(source, BUNDLED, "scenario")
    keys = read_toml(path)
    if "sweep" in keys or "repeats" in keys:
        raise BadInput(f"{source} has `sweep` or `repeats`, so it is a campaign: use `skipyard campaign`.")
    find_kept_modules(path.parent)
    return make_scenario(with_absolute_paths(keys, path.parent), overrides)


def make_scenario(keys: Keys, overrides: Mapping[str, Any] | None = None) -> Scenario:
    keys = with_absolute_paths(with_overrides(keys, overrides or {}), Path.cwd())
    _refuse_unknown(keys, msgspec.inspect.type_info(Scenario), "")
    _refuse_odd_values(keys.get("params", {}), "params")
    try:
        return _filled_in(msgspec.convert(keys, Scenario), keys)
    except msgspec.ValidationError as error:
        raise BadInput(_explain(str(error), keys)) from None


def find_file(source: str | Path, bundled: Path, what: str) -> Path:
    names = sorted(path.stem for path in bundled.glob("*.toml"))
    path = Path(source).expanduser()
    if str(source) in names and not path.is_file():
        return bundled / f"{source}.toml"
    if not path.exists():
        raise BadInput(f"There is no {what} file {str(source)!r}. The bundled ones are: {', '.join(names)}.")
    return path.absolute()


def parse_override(text: str) -> tuple[str, Any]:
    """Reads `key=value`. The value is TOML, or else plain text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise BadInput(f"--set takes key=value, as in churn.duration_s=30, not {text!r}.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def with_overrides(keys: Keys, overrides: Mapping[str, Any]) -> Keys:
    """A number in a dotted key is a place in a list, as in `faults.0.share`."""
    keys = copy.deepcopy(keys)
    for dotted, value in overrides.items():
        place: Any = keys
        parts = dotted.split(".")
        for part, following in zip(parts, [*parts[1:], None], strict=True):
            slot: Any = part
            if isinstance(place, list) and part.isdecimal() and int(part) <= len(place):
                slot = int(part)
                place[slot:] = place[slot:] or [{}]
            elif not isinstance(place, dict):
                raise BadInput(f"`{dotted}` cannot be set: there is no `{part}` at that place.")
            elif following is not None:
                place.setdefault(slot, [] if following.isdecimal() else {})
            if following is None:
                merges = isinstance(value, dict) and isinstance(place, dict) and isinstance(place.get(slot), dict)
                place[slot] = place[slot] | value if merges else copy.deepcopy(value)
            place = place[slot]
    return keys


def with_absolute_paths(keys: Keys, folder: Path) -> Keys:
    return keys_with_files(keys, lambda file: _absolute(folder / Path(file).expanduser()))


def _absolute(path: Path) -> str:
    if re.search(r"[\ud800-\udfff]", str(path)):
        raise BadInput(f"The name {bytes(path)!r} is not UTF-8, so a scenario cannot hold it. Rename the file.")
    try:
        # A pipe, such as the shell's <(...), has no name but the one that it was given.
        return str(path.absolute() if path.is_fifo() else path.resolve())
    except (OSError, RuntimeError, ValueError):  # Whoever reads it says what is wrong with it.
        return str(path.absolute())


def keys_with_files(keys: Keys, moved: Callable[[str], str]) -> Keys:
    """The same keys, with each input and each method's file at `moved(file)`."""
    keys = copy.deepcopy(keys)
    for section, key in PATH_KEYS:
        table = keys.get(section)
        if isinstance(table, dict) and isinstance(table.get(key), str | Path) and table[key]:
            table[key] = moved(str(table[key]))
    if isinstance(methods := keys.get("methods"), list):
        keys["methods"] = [
            str(MethodName.parse(method).with_files(moved)) if isinstance(method, str) else method for method in methods
        ]
    return keys


def with_files(scenario: Scenario, moved: Callable[[str], str]) -> Scenario:
    return msgspec.convert(keys_with_files(msgspec.to_builtins(scenario), moved), Scenario)


def input_files(scenario: Scenario) -> list[Path]:
    """The inputs and the methods' files that it names, each once."""
    code = (file for method in scenario.methods for file in MethodName.parse(method).files)
    return list(map(Path, dict.fromkeys([*data_files(scenario).values(), *code])))


def data_files(scenario: Scenario) -> dict[str, str]:
    """The inputs that it names, by their dotted keys."""
    named = {f"{section}.{key}": getattr(getattr(scenario, section), key, None) for section, key in PATH_KEYS}
    return {key: file for key, file in named.items() if file}


def find_kept_modules(folder: Path) -> None:
    """Let the "module:Class" methods that a folder of results has kept be imported, ahead of any others."""
    for modules in map(str, sorted(folder.absolute().glob(f"{KEPT_INPUTS}/*/{KEPT_MODULES}"))):
        if modules not in sys.path:
            sys.path.insert(0, modules)


def to_toml(scenario: Scenario, folder: Path | None = None) -> str:
    """For a file in `folder`, if that is given: its paths are then relative."""
    if folder is not None:
        scenario = with_files(scenario, lambda file: os.path.relpath(file, folder.resolve()))
    # An empty list would be in the way of someone who adds [[faults]] to the file.
    return keys_to_toml({key: value for key, value in msgspec.to_builtins(scenario).items() if value != []})


def keys_to_toml(keys: Keys) -> str:
    text = tomli_w.dumps(_without_none(keys))
    # `read_toml` takes a short escape for a Windows path or a pattern in the wrong quotes, so write the long ones.
    return re.sub(r"\\(.)", lambda escape: _LONG_ESCAPES.get(escape[1], escape[0]), text)


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(inner) for key, inner in value.items() if inner is not None}
    return [_without_none(inner) for inner in value] if isinstance(value, list) else value


def _filled_in(scenario: Scenario, given: Keys) -> Scenario:
    """Write out the defaults that depend on another key, so that the saved scenario shows them."""

    def filled(fault: Fault) -> Fault:
        share = fault.share or (DEFAULT_FAULT_SHARE if fault.nodes is None else None)
        return replace(fault, share=share, for_s=fault.for_s or (DEFAULT_FAULT_S if fault.passes else None))

    churn = scenario.churn
    if churn is not None and churn.shape is None:
        churn = replace(churn, shape=DEFAULT_SHAPES.get(churn.model))
    network = scenario.network
    if scenario.engine == "process" and scenario.cluster is None and "connections" not in given.get("network", {}):
        share = max(MIN_CONNECTIONS, CONNECTIONS_PER_MACHINE // scenario.nodes)
        network = replace(network, connections=min(network.connections, share))
    faults = [filled(fault) for fault in scenario.faults]
    return replace(scenario, churn=churn, network=network, faults=faults)


def _table_type(kind: msgspec.inspect.Type) -> msgspec.inspect.StructType | None:
    if isinstance(kind, msgspec.inspect.UnionType):
        return next(filter(None, map(_table_type, kind.types)), None)
    if isinstance(kind, msgspec.inspect.ListType):
        return _table_type(kind.item_type)
    return kind if isinstance(kind, msgspec.inspect.StructType) else None


def _all_keys(kind: msgspec.inspect.Type, prefix: str = "") -> dict[str, msgspec.inspect.Type]:
    keys = {}
    if table := _table_type(kind):
        for field in table.fields:
            keys[prefix + field.name] = field.type
            keys |= _all_keys(field.type, f"{prefix}{field.name}.")
    return keys


def _refuse_unknown(value: Any, kind: msgspec.inspect.Type, prefix: str) -> None:
    table = _table_type(kind)
    if table and isinstance(value, list):
        for item in value:
            _refuse_unknown(item, table, prefix)
    elif table and isinstance(value, dict):
        fields = {field.name: field.type for field in table.fields}
        for key, inner in value.items():
            if key not in fields:
                known = list(_all_keys(msgspec.inspect.type_info(Scenario)))
                misplaced = [dotted for dotted in known if dotted.rpartition(".")[2] == key]
                nearest = misplaced or difflib.get_close_matches(f"{prefix}{key}", known, n=1, cutoff=0)
                raise BadInput(f"Unknown scenario key `{prefix}{key}`. Did you mean `{nearest[0]}`?")
            _refuse_unknown(inner, fields[key], f"{prefix}{key}.")


def _refuse_odd_values(value: Any, where: str) -> None:
    """In a free table, only what reaches the nodes and the saved scenario unchanged."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _refuse_odd_values(inner, f"{where}.{key}")
    elif not isinstance(value, str | int | float) or (isinstance(value, float) and not math.isfinite(value)):
        raise BadInput(
            f"Bad scenario key `{where}` = {value}: expected a finite number, text, true or false, a list or a table."
        )


def _described(kind: msgspec.inspect.Type) -> list[str]:
    """The alternatives that a key may be, for those who have never heard of a union."""
    match kind:
        case msgspec.inspect.UnionType():
            return [text for choice in kind.types for text in _described(choice)]
        case msgspec.inspect.LiteralType():
            return [f'"{value}"' for value in kind.values]
        case msgspec.inspect.FloatType(ge=least, le=most) if least is not None and most is not None:
            return [f"a number from {least:,g} to {most:,g}"]
    return []


def _explain(error: str, keys: Keys) -> str:
    problem, _, where = error.partition(" - at `$.")
    where = where.rstrip("`")
    for theirs, ours in ("`array`", "a list"), ("`object`", "a table"), ("`str`", "text"), (" | null", ""):
        problem = problem.replace(theirs, ours)
    problem = re.sub(r"Object missing required field (\S+)", r"it needs \1", problem)
    kind = _all_keys(msgspec.inspect.type_info(Scenario)).get(re.sub(r"\[\d+]", "", where))
    if kind and _table_type(kind) and problem.endswith("a list, got a table"):
        problem += f"; write [[{where}]], with two brackets"
    kind = getattr(kind, "item_type", kind)
    choices = _described(kind) if kind else []
    if words := [choice for choice in choices if choice.startswith('"')]:
        problem = "expected " + ("one of " + ", ".join(words) if words == choices else " or ".join(choices))
    value: Any = keys
    for part in re.findall(r"\w+", where):
        value = value[int(part)] if isinstance(value, list) else value[part]
    shown = "" if isinstance(value, dict) else f" = {value!r}"
    return f"Bad scenario key `{where}`{shown}: {problem[0].lower()}{problem[1:]}."
