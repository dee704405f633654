"""Turns the entries of `methods` into protocol classes and the settings that their nodes run with."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from msgspec import Struct, ValidationError

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.workloads.base import workload_of
from emulator.workloads.lookups import LookupWorkload
from node.loading import load_class, load_protocol
from node.runtime import NetworkSpec
from node.transport.shaping import LinkModel
from topologies.common.protocol import Protocol, Settings
from topologies.method_names import ClassName, MethodName
from topologies.methods import METHODS, OVERLAYS
from topologies.overlays.routing import Overlay
from topologies.services.service import Service


@dataclass(frozen=True)
class Method:
    """One of the things that a run compares."""

    name: str
    protocol: type[Protocol]
    spec: NetworkSpec

    @property
    def params_types(self) -> list[type[Struct]]:
        layers = [self.protocol, self.protocol.overlay_type] if issubclass(self.protocol, Service) else [self.protocol]
        return [layer.params_type for layer in layers if layer.params_type is not None]


def resolve_method(entry: str, scenario: Scenario, links: LinkModel) -> Method:
    named = MethodName.parse(entry)
    alphabet = scenario.alphabet if named.alphabet is None else named.alphabet
    if not 2 <= alphabet <= 256:
        raise BadInput(f"The alphabet size in {entry} must be from 2 to 256.")
    classes = [_load(part, is_overlay=place > 0) for place, part in enumerate(named.parts)]
    if len(classes) > 1 and not issubclass(classes[0], Service):
        raise BadInput(f"{entry}: {named.parts[0]} cannot be put on an overlay. {', '.join(_services())} can.")
    name = "+".join(map(_name_of, named.parts, classes)) + named.suffix
    source = "+".join(METHODS.get(str(part), str(part)) for part in named.parts)
    protocol = load_protocol(source)
    if issubclass(workload_of(protocol), LookupWorkload) and not issubclass(protocol, Service):
        raise BadInput(f"Key lookups need an overlay, and {source} is none. docs/own-overlay.md builds one.")
    if not hasattr(protocol, "query_type"):
        raise BadInput(f"The method {source} lacks `query_type`.")
    method = Method(name, protocol, NetworkSpec(source, _settings(scenario, alphabet), links, scenario.seed))
    for kind in method.params_types:
        _check_values(method, kind)
    return method


def check_params(params: dict[str, Any], methods: Sequence[Method]) -> None:
    """Refuse a key of `[params]` that none of `methods` declares."""
    declared = sorted({key for method in methods for kind in method.params_types for key in kind.__struct_fields__})
    for key in params:
        if key not in declared:
            raise BadInput(
                f"No method of this run has a parameter {key!r} (params.{key}).{_did_you_mean(key, declared)} "
                f"Those of {', '.join(method.name for method in methods)} are: {', '.join(declared) or 'none'}."
            )


def _check_values(method: Method, kind: type[Struct]) -> None:
    if not (isinstance(kind, type) and issubclass(kind, Struct)):
        raise BadInput(f"The `params_type` of {method.name} must be a subclass of `Params`.")
    try:
        method.spec.settings.typed(kind)
    except (ValidationError, TypeError) as error:
        raise BadInput(f"[params] does not suit {method.name}: {str(error).replace('$.', 'params.')}.") from None


def _settings(scenario: Scenario, alphabet: int) -> Settings:
    upkeep = scenario.upkeep
    return Settings(
        alphabet=alphabet,
        replicas=scenario.replicas,
        keep_case=scenario.labels.keep_case,
        timeout_s=scenario.queries.timeout_s,
        probe_period_s=upkeep.probe_period_s,
        failure_timeout_s=upkeep.failure_timeout_s,
        ack_timeout_s=upkeep.ack_timeout_s,
        retry_s=upkeep.retry_s,
        refresh_period_s=upkeep.refresh_period_s,
        params=scenario.params,
    )


def _load(part: ClassName, is_overlay: bool) -> type[Protocol]:
    what, bundled, base = ("overlay", OVERLAYS, Overlay) if is_overlay else ("method", METHODS, Protocol)
    if not part.place and part.name not in bundled:
        raise BadInput(
            f"There is no {what} {part.name!r}.{_did_you_mean(part.name, bundled)} The {what}s are "
            f'{", ".join(bundled)}, or your own as "file.py:Class" or "module:Class".'
        )
    try:
        found: type[Protocol] = load_class(str(part) if part.place else bundled[part.name], base)
    except (Exception, SystemExit) as error:
        raise BadInput(f"The {what} {part} cannot be loaded: {type(error).__name__}: {error}") from None
    if inspect.isabstract(found):
        raise BadInput(f"The {what} {part} lacks {', '.join(sorted(found.__abstractmethods__))}.")
    return found


def _name_of(part: ClassName, found: type[Protocol]) -> str:
    return str(vars(found).get("name", found.__name__.lower())) if part.place else part.name


def _services() -> list[str]:
    return [name for name in METHODS if issubclass(_load(ClassName("", name), is_overlay=False), Service)]


def _did_you_mean(word: str, known: Iterable[str]) -> str:
    return "".join(f" Did you mean {name}?" for name in get_close_matches(word, known, n=1))
