"""Key lookups, the simplest service: route to the owner of a point, which answers the issuer directly."""

from typing import Any, ClassVar

from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Host, Profile, Settings
from topologies.common.search import Search
from topologies.overlays.routing import Addressed, Purpose
from topologies.services.service import Service


class Lookup(Addressed, frozen=True):
    """From the issuer to the owner of the target, and again whenever no answer has come for a while."""

    purpose: ClassVar[Purpose] = "lookup"

    number: int
    issuer: int


class Found(Message, frozen=True):
    """From the owner to the issuer, when a lookup has arrived."""

    number: int
    hops: int


class KeySearch(Search):
    """A lookup that has been issued and has not ended."""

    def __init__(self, issuer: "KeyLookups", number: int, target: int) -> None:
        super().__init__(issuer, issuer.overlay.watch, issuer.searches, number)
        self._overlay = issuer.overlay
        self._target = target

    def send(self, counted_as: int) -> None:
        overlay = self._overlay
        overlay.route(Lookup(self.number, overlay.node, target=self._target, query=counted_as, ack_id=self.ack_id))

    def retry(self) -> None:
        self.send(UPKEEP)


class KeyLookups(Service):
    """What an overlay runs when it is named as a method by itself."""

    workload: ClassVar[str] = "lookup"
    query_type: ClassVar[Any] = int

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.searches: dict[int, KeySearch] = {}
        self.overlay.carry(Lookup, self._on_lookup)
        self.handle(Found, self._on_found)

    def ask(self, number: int, query: int) -> None:
        KeySearch(self, number, query).send(number)

    def _on_lookup(self, lookup: Lookup, sure: bool) -> None:
        if sure:  # Better no answer than a wrong one: the issuer asks again.
            self.host.send(lookup.issuer, Found(lookup.number, lookup.hops))

    def _on_found(self, owner: int, found: Found) -> None:
        if search := self.searches.get(found.number):
            search.deliver(owner, 0 if owner == self.node else found.hops)
            search.finish()
