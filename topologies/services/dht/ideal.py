"""Who must own which entry, and how many copies of it there must be, from global knowledge."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec import json

from topologies.common.protocol import Fault, Ideal, Links, Profile, Settings
from topologies.overlays.routing import Overlay
from topologies.services.dht.entry import Entry


def describe_copy(owner: int, key: str, entry: Entry) -> str:
    return f"node {owner}'s {entry.describe(key)}"


def _by_key(lines: Iterable[str]) -> dict[str, str]:
    return {json.decode(line)[0]: line for line in lines}


def _parts(line: str | None) -> set[str]:
    if line is None:
        return set()
    _, path, holders, children = json.decode(line)
    return {f"{path!r}: {part!r}" for part in holders + children}


class IdealDht(Ideal):
    """The overlay's own ideal, and an index spread over its nodes."""

    def __init__(
        self, overlay: type[Overlay], profiles: Sequence[Profile], settings: Settings, index: dict[str, Entry]
    ) -> None:
        self._overlay = overlay.ideal(profiles, settings)
        self._named_links = overlay.named_links
        self._copies = settings.replicas - 1
        self._owned: dict[int, dict[str, Entry]] = {profile.node: {} for profile in profiles}
        space = overlay.key_space(settings)
        nodes = {space.id_of(profile): profile.node for profile in profiles}
        ids = sorted(nodes)
        for key, entry in index.items():
            self._owned[nodes[space.owner(ids, space.point_of(key))]][key] = entry

    def preload(self, node: int) -> Any:
        return self._overlay.preload(node), self._owned[node]

    def entries(self, node: int) -> Sequence[str]:
        return [entry.describe(key) for key, entry in self._owned[node].items()]

    def entry_faults(self, node: int, actual: Sequence[str]) -> Iterable[Fault]:
        """One for each key, with the holders and children that differ as its parts."""
        held, due = set(actual), set(self.entries(node))
        has, lacks = _by_key(held - due), _by_key(due - held)
        for key in sorted(has.keys() | lacks.keys()):
            parts = _parts(has.get(key)) ^ _parts(lacks.get(key))
            yield Fault(node, key, has.get(key), lacks.get(key), tuple(sorted(parts)))

    def replica_faults(self, held: Mapping[int, Sequence[str]]) -> Iterable[Fault]:
        """Each entry is copied, as it is, to `replicas - 1` other nodes, or to all peers of an owner that has fewer."""
        keepers = defaultdict[str, set[int]](set)
        for node, lines in held.items():
            for line in lines:
                keepers[line].add(node)
        for owner, entries in self._owned.items():
            due = min(self._copies, len(self._peers_of(owner))) if entries else 0
            for key, entry in entries.items():
                if (copies := len(keepers.pop(describe_copy(owner, key, entry), set()) - {owner})) != due:
                    yield Fault(owner, f"copies of {key!r}", copies, due)
        for line, nodes in keepers.items():
            yield from (Fault(node, line, line, None) for node in sorted(nodes))

    def _peers_of(self, node: int) -> set[int]:
        return {peer for _, row in self._named_links(self.links(node)) for peer in row} - {node}

    # The links are the overlay's.

    def links(self, node: int) -> Links:
        return self._overlay.links(node)

    def link_faults(self, node: int, actual: Links) -> Iterable[Fault]:
        return self._overlay.link_faults(node, actual)

    def peer_at(self, link: Any) -> int | None:
        return self._overlay.peer_at(link)

    def show_link(self, link: Any) -> str:
        return self._overlay.show_link(link)

    def order(self) -> Sequence[int]:
        return self._overlay.order()
