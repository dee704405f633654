"""Turns an entry of `methods` into the protocol class and the settings that its nodes run with."""

import inspect
from dataclasses import dataclass
from difflib import get_close_matches

from emulator.config.scenario import Scenario
from emulator.errors import BadInput
from emulator.workloads.base import WORKLOADS
from node.loading import load_protocol
from node.runtime import NetworkSpec
from node.transport.shaping import LinkModel
from topologies.common.protocol import Protocol, Settings
from topologies.method_names import MethodName
from topologies.methods import METHODS


@dataclass(frozen=True)
class Method:
    """One of the things that a run compares."""

    name: str
    protocol: type[Protocol]
    spec: NetworkSpec


def resolve_method(entry: str, scenario: Scenario, links: LinkModel) -> Method:
    named = MethodName.parse(entry)
    source, alphabet = named.source, scenario.alphabet if named.alphabet is None else named.alphabet
    if not 2 <= alphabet <= 256:
        raise BadInput(f"The alphabet size in {entry} must be from 2 to 256.")
    if source in METHODS:
        name, source = source, METHODS[source]
        protocol = load_protocol(source)
    else:
        protocol = _own_protocol(source)
        name = vars(protocol).get("name", protocol.__name__.lower())
    upkeep = scenario.upkeep
    settings = Settings(
        alphabet=alphabet,
        replicas=scenario.replicas,
        keep_case=scenario.labels.keep_case,
        timeout_s=scenario.queries.timeout_s,
        probe_period_s=upkeep.probe_period_s,
        failure_timeout_s=upkeep.failure_timeout_s,
        ack_timeout_s=upkeep.ack_timeout_s,
        retry_s=upkeep.retry_s,
        refresh_period_s=upkeep.refresh_period_s,
    )
    return Method(name + named.suffix, protocol, NetworkSpec(source, settings, links, scenario.seed))


def _own_protocol(source: str) -> type[Protocol]:
    if ":" not in source:
        nearest = "".join(f" Did you mean {name}?" for name in get_close_matches(source, METHODS, n=1))
        raise BadInput(
            f"There is no method {source!r}.{nearest} The methods are {', '.join(METHODS)}, "
            'or your own as "file.py:Class" or "module:Class".'
        )
    try:
        protocol = load_protocol(source)
    except Exception as error:
        raise BadInput(f"The method {source} cannot be loaded: {type(error).__name__}: {error}") from None
    if inspect.isabstract(protocol):
        raise BadInput(f"The method {source} lacks {', '.join(sorted(protocol.__abstractmethods__))}.")
    if protocol.workload not in WORKLOADS:
        raise BadInput(f"The `workload` of {source} must be one of {', '.join(WORKLOADS)}.")
    if not hasattr(protocol, "query_type"):
        raise BadInput(f"The method {source} lacks `query_type`.")
    return protocol
