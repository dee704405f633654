"""A Kademlia node: it learns of peers from every request and answer, joins by lookups, and refreshes its buckets.

A key lookup is the paper's FIND_NODE, which ends when the k closest nodes have answered. A read ends, as FIND_VALUE
does, at the closest alone. Either way the message then goes to that node. Upkeep is passed on from node to node.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, ClassVar

from msgspec.structs import replace

from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Host, Ideal, Links, Profile, Settings, Timer
from topologies.overlays.greedy import GreedyOverlay
from topologies.overlays.kademlia.buckets import Buckets, Contact, XorSpace, bucket_of, first_id_in
from topologies.overlays.kademlia.ideal import IdealBuckets
from topologies.overlays.kademlia.lookup import KademliaParams, NodeLookup
from topologies.overlays.key_space import BITS, KeySpace
from topologies.overlays.routing import Addressed

PERIODS_PER_CALM_REFRESH = 4


class FindNode(Message, frozen=True):
    """From the issuer of a lookup to a node near its target, or from a node that refreshes a bucket to one in it."""

    serial: int
    sender_id: int
    target: int
    query: int


class Nodes(Message, frozen=True):
    """The answer to `FindNode`: the k contacts of the asked node that are closest to the target."""

    serial: int
    sender_id: int
    contacts: list[Contact]


class Kademlia(GreedyOverlay):
    """One node, with its k-buckets and the requests that it has open."""

    params_type: ClassVar[Any] = KademliaParams

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.params = settings.typed(KademliaParams)
        self.buckets = Buckets(self.id, self.params.k)
        self._requests: dict[int, tuple[float, Timer, Callable[[Nodes], None]]] = {}
        """By serial: when it was sent, the wait for its answer, and what becomes of that."""
        self._serial = self._periods = self._lookups_to_join = 0
        self._to_refresh: list[int] = []
        self._changed_at = host.now
        self.handle(FindNode, self._on_find_node)
        self.handle(Nodes, self._on_nodes)

    @classmethod
    def key_space(cls, settings: Settings) -> KeySpace:
        return XorSpace()

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        ids = {profile.node: XorSpace().id_of(profile) for profile in profiles}
        return IdealBuckets(ids, settings.typed(KademliaParams).k)

    @classmethod
    def named_links(cls, rows: Links) -> list[tuple[str, list[int]]]:
        return [(f"bucket {BITS - 1 - shared}", list(row)) for shared, row in enumerate(rows)]

    def links(self) -> Links:
        return self.buckets.rows

    def peers(self) -> Mapping[int, int]:
        return self.buckets.ids

    def learn(self, peer: int, peer_id: int) -> None:
        if self.buckets.add(peer, peer_id):
            self._changed_at = self.host.now

    def forget(self, peer: int) -> None:
        self.buckets.remove(peer)
        self._changed_at = self.host.now

    # Routing

    def route(self, message: Addressed) -> None:
        target, contacts = message.target, self._closest(message.target)
        if message.purpose == "lookup":
            self._look_up(target, contacts, self.params.k, partial(self._send_to_closest, message), message.query)
        elif message.purpose == "read" and contacts and contacts[0][1] ^ target < self.id ^ target:
            self._look_up(target, contacts, 1, partial(self._send_to_closest, message), message.query)
        else:
            self.step(message)

    def _send_to_closest(self, message: Addressed, lookup: NodeLookup) -> None:
        """Whoever gets it passes it on if it knows a closer node, which the lookup may have taken for silent."""
        for node, node_id in lookup.closest()[:1]:
            if node_id ^ message.target < self.id ^ message.target:
                self.forward(node, replace(message, hops=message.hops + 2 * lookup.referrals[node]))
                return
        self.step(message)

    def _closest(self, target: int, asker: int | None = None) -> list[Contact]:
        suspects = self.watch.suspects
        contacts = (one for one in self.buckets.by_distance(target) if one[0] != asker and one[0] not in suspects)
        return list(islice(contacts, self.params.k))

    def _look_up(
        self, target: int, first: list[Contact], quorum: int, on_end: Callable[[NodeLookup], None], query: int = UPKEEP
    ) -> None:
        def ask(lookup: NodeLookup, node: int) -> None:
            def on_answer(nodes: Nodes) -> None:
                lookup.on_answer(node, [one for one in nodes.contacts if one[0] not in self.watch.suspects])

            if self.watch.says_overloaded(node):  # It lives, and passes on a message that is not for it.
                self.watch.probe(node)
                self.host.after(0, lookup.on_answer, node, ())
            else:
                self._request(node, target, on_answer, partial(lookup.on_silence, node), query)

        NodeLookup(target, self.params, quorum, ask, on_end).start(first)

    # Joining

    def meet(self, peer: int) -> None:
        """Look this node's own ID up from `peer` alone, so that it finds its place in the network that `peer` knows."""

        def look_up_self(nodes: Nodes) -> None:
            first = [(peer, nodes.sender_id), *nodes.contacts]
            if self.is_linked:
                self._look_up(self.id, first, 1, lambda _: None)
            elif not self._lookups_to_join:
                self._lookups_to_join = 1
                self._look_up(self.id, first, self.params.k, self._fill_far_buckets)

        self._request(peer, self.id, look_up_self)

    def _fill_far_buckets(self, own: NodeLookup) -> None:
        """The lookup of its own ID has filled the buckets that are nearer than the last node that it found."""
        found = own.closest()
        if len(found) == self.params.k:
            for bucket in range(bucket_of(self.id, found[-1][1]), BITS):
                self._lookups_to_join += 1
                target = self._random_id_in(bucket)
                self.host.after(0, self._look_up, target, self._closest(target), self.params.k, self._join_if_last)
        self._join_if_last(own)

    def _join_if_last(self, lookup: NodeLookup) -> None:
        self._lookups_to_join -= 1
        if not self._lookups_to_join and self.peers():
            self.linked()

    # Refreshing

    def stabilise(self) -> None:
        """Refresh one bucket that has room. One request does, since a contact in its range knows the others there."""
        self._periods += 1
        is_calm = self.host.now > self._changed_at + self.settings.refresh_period_s
        if not self.is_linked:
            if not self._lookups_to_join:
                self.meet(self.host.rng.choice(sorted(self.peers())))
        elif not is_calm or self._periods % PERIODS_PER_CALM_REFRESH == 0:
            if not self._to_refresh:
                with_room = [bucket for bucket in self.buckets.in_use if self.buckets.room_in(bucket)]
                self._to_refresh = [*map(self._random_id_in, with_room), self.id]
            target = self._to_refresh.pop()
            if contacts := self._closest(target)[: self.params.alpha]:
                self._request(self.host.rng.choice(contacts)[0], target, self._greet_those_that_fit)

    def _greet_those_that_fit(self, nodes: Nodes) -> None:
        greeted = Counter[int]()
        for node, node_id in nodes.contacts:
            bucket = bucket_of(self.id, node_id)
            if node not in self.peers() and greeted[bucket] < self.buckets.room_in(bucket):
                greeted[bucket] += 1
                self._request(node, self.id, lambda _: None)

    def _random_id_in(self, bucket: int) -> int:
        return first_id_in(bucket, self.id) | self.host.rng.getrandbits(bucket)

    # Requests

    def _request(
        self,
        node: int,
        target: int,
        on_answer: Callable[[Nodes], None],
        on_silence: Callable[[], None] = lambda: None,
        query: int = UPKEEP,
    ) -> None:
        self._serial += 1
        self.host.send(node, FindNode(self._serial, self.id, target, query), query)
        timer = self.host.after(self.watch.rtt.ack_timeout_s, self._on_silence, self._serial, node, on_silence)
        self._requests[self._serial] = self.host.now, timer, on_answer

    def _on_silence(self, serial: int, node: int, then: Callable[[], None]) -> None:
        """A late answer still counts, for a while."""
        sent_at, _, on_answer = self._requests[serial]
        timer = self.host.after(self.settings.failure_timeout_s, self._requests.pop, serial)
        self._requests[serial] = sent_at, timer, on_answer
        if node in self.peers():
            self.watch.suspect(node)
        then()

    def _on_find_node(self, sender: int, request: FindNode) -> None:
        self.host.send(sender, Nodes(request.serial, self.id, self._closest(request.target, sender)), request.query)
        self.heard_from(sender, request.sender_id)

    def _on_nodes(self, sender: int, nodes: Nodes) -> None:
        self.heard_from(sender, nodes.sender_id)
        if request := self._requests.pop(nodes.serial, None):
            sent_at, timer, on_answer = request
            timer.cancel()
            self.watch.measure(sender, sent_at)
            on_answer(nodes)
