"""Range queries: approach the range, then divide it among neighbours until every part is accounted for.

Each node that a part reaches tells the issuer which spans it vouches for: its own keys, and the emptiness up to
its level-0 links. The query is complete when those cover the range, and a retry asks for the gaps alone.
To save messages, an answer rides along with a part that is passed on, where links are swift.
No link that wraps is ever taken.

A part is *blocked* if it can be neither passed on nor vouched for, as the link at level 0 is silent or in doubt. It is
then sent to approach from the other side, and also held for a while, in case the link is repaired first. The key
of a peer that seems dead is *passed over*, and the query then ends as `partial`.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import filterfalse, pairwise

from msgspec.structs import replace

from topologies.common.messages import UPKEEP, WANTS_ACK
from topologies.common.protocol import Host, Profile, Settings
from topologies.common.recent import Recent
from topologies.common.search import Search
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.keys import HIGHEST, LOWEST, Key, Span, just_after, owner
from topologies.overlays.skipgraph.node import SkipGraphNode
from topologies.overlays.skipgraph.table import Row
from topologies.services.ranges.division import (
    ABOVE,
    BELOW,
    EITHER_SIDE,
    Covered,
    Division,
    Link,
    PassedOver,
    Spread,
    closer,
    links_within,
)
from topologies.services.ranges.next_hops import NextHopIndex
from topologies.services.ranges.spans import Gaps, within

LONG_PATH = 32
"""Beyond this, repeats are dropped: in a loop, links that repeat messages would multiply them at every hop."""
MAX_LONG_PATHS_REMEMBERED = 256
MAX_SPANS_CARRIED = 3
"""Then the answer goes to the issuer, who would take a long silence for a loss."""


class RangeSearch(Search):
    """A range query at its issuer, which keeps the gaps that nobody has vouched for yet."""

    def __init__(self, issuer: "RangeNode", number: int, spans: list[Span], condition: TextQuery | None):
        super().__init__(issuer, issuer.watch, issuer.range_searches, number)
        self.gaps = Gaps(spans)
        self._is_partial = False
        self._issuer = issuer
        self._condition = condition

    def close(self, spans: list[Span], are_passed_over: bool = False) -> None:
        for span in spans:
            if self.gaps.close(*span):
                self._is_partial |= are_passed_over
                self.moved()
        if not self.gaps:
            self.finish("partial" if self._is_partial else "complete")

    def retry(self) -> None:
        self.ask_for(self.gaps.spans())

    def ask_for(self, spans: list[Span]) -> None:
        issuer = self._issuer
        issuer.spread(
            Spread(self.number, issuer.node, spans, 0, self._condition, is_repeat=self.retries > 0, ack_id=self.ack_id)
        )


class RangeNode(SkipGraphNode):
    """Divides by split-forward broadcasting (SFB). A subclass may divide otherwise."""

    hop_limit = 2000
    """Ends a loop between nodes whose views of each other are out of date. The largest alphabet needs hundreds."""

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.range_searches: dict[int, RangeSearch] = {}
        self._looping = Recent(MAX_LONG_PATHS_REMEMBERED)
        self.handle(Spread, self._on_spread)
        self.handle(Covered, self._on_covered)
        self.handle(PassedOver, self._on_passed_over)

    def search_range(self, number: int, spans: list[Span], condition: TextQuery | None = None) -> None:
        RangeSearch(self, number, spans, condition).ask_for(sorted(spans))

    def spread(self, message: Spread) -> None:
        if blocked := self._divide_and_send(message):
            held = replace(message, spans=blocked, covered=None, is_repeat=True, ack_id=WANTS_ACK)
            if message.comes_from == EITHER_SIDE:
                self._send_across(held)
            self._hold(held, self.host.now + self.settings.failure_timeout_s)

    def _send_across(self, message: Spread) -> None:
        attested = tuple(link for span in message.spans for link in self._links_across(*span))
        for side in BELOW, ABOVE:
            crossing = Division()
            for span in message.spans:
                self._approach_from(side, crossing, *span)
            self._pass_on(crossing, replace(message, comes_from=side, attested=attested), None)

    def _divide_and_send(self, message: Spread) -> list[Span]:
        """Returns the spans that are blocked."""
        division = Division(message.attested)
        for low, high in message.spans:
            if message.comes_from and not within(self.table.keys, low, high):
                self._approach_from(message.comes_from, division, low, high)
            else:
                self.divide(division, low, high)
        self._pass_on(division, message, self._answer(message, division) if division.vouched else message.covered)
        if division.passed_over:
            self.host.send(message.issuer, PassedOver(message.query, division.passed_over))
        return division.blocked

    def _pass_on(self, division: Division, message: Spread, covered: Covered | None) -> None:
        query, hops = message.query, message.hops + 1
        for peer, spans in division.passed_on.items() if hops <= self.hop_limit else ():
            if message.ack_id:
                onward, counted_as = replace(message, spans=spans, hops=hops), UPKEEP if message.is_repeat else query
                self.hop_acks.forward(peer, onward, counted_as, partial(self._go_round, peer))
                continue
            self.prober.tried.add(peer)
            carried = None
            if covered and len(covered.spans) <= MAX_SPANS_CARRIED and self.watch.is_swift:
                carried, covered = covered, None
            onward = Spread(query, message.issuer, spans, hops, message.condition, carried)
            self.hop_acks.backpressure.send(peer, onward, query)
        if covered:
            self.host.send(message.issuer, covered)

    def _answer(self, message: Spread, division: Division) -> Covered:
        is_result = division.has_key and (not message.condition or message.condition.matches(self.labels))
        spans, results = division.vouched, {self.node: message.hops} if is_result else {}
        if earlier := message.covered:
            spans, results = earlier.spans + spans, results | earlier.results
        return Covered(message.query, spans, results)

    def _go_round(self, peer: int, message: Spread) -> None:
        self.spread(replace(message, hops=message.hops - 1, is_repeat=True, silent=(*message.silent, peer)))

    def _hold(self, message: Spread, until: float) -> None:
        def try_again() -> None:
            if (blocked := self._divide_and_send(message)) and self.host.now < until:
                self._hold(replace(message, spans=blocked), until)

        self.host.after(self.watch.rtt.ack_timeout_s, try_again)

    def _on_spread(self, sender: int, message: Spread) -> None:
        if message.ack_id:
            if self.hop_acks.accept(sender, message):
                for peer in message.silent:
                    if peer in self.table.descriptors:
                        self.watch.suspect(peer)
                self.spread(message)
        elif message.hops <= LONG_PATH or self._looping.is_new((message.query, message.hops, *message.spans)):
            self.spread(message)

    def _on_covered(self, sender: int, answer: Covered) -> None:
        if search := self.range_searches.get(answer.query):
            for node, hops in answer.results.items():
                search.deliver(node, hops)
            search.close(answer.spans)

    def _on_passed_over(self, sender: int, news: PassedOver) -> None:
        if search := self.range_searches.get(news.query):
            search.close([(key, just_after(key)) for key in news.keys], are_passed_over=True)

    # Inside the range

    def divide(self, division: Division, low: Key, high: Key) -> None:
        keys = self.table.keys
        first, end = bisect_left(keys, low), bisect_left(keys, high)
        if first == end:
            self.approach(division, low, high)
            return
        # Own virtual nodes take their shares first, so that the query never comes back for one of them.
        division.has_key = True
        rows = self.table.rows
        if low < keys[first]:
            self.divide_side(division, rows[first], low, keys[first], leftward=True)
        for place in range(first, end):
            key, bound = keys[place], keys[place + 1] if place + 1 < end else high
            division.vouch(key, just_after(key))
            if just_after(key) < bound:
                self.divide_side(division, rows[place], just_after(key), bound, leftward=False)

    def divide_side(self, division: Division, row: Row, low: Key, high: Key, leftward: bool) -> None:
        """Divide a span that begins, or if `leftward` ends, at the own key whose links are `row`."""
        links = links_within(row, low, high, leftward)
        if not (links and (cuts := self.usable(self.cut_points(links, low, high)))):
            self.vouch_if_empty(division, low, high)
        elif leftward:
            bounds = [low, *map(just_after, cuts)]
            for key, span in zip(cuts, pairwise(bounds), strict=True):
                division.pass_on(key, *span)
            self.vouch_if_empty(division, bounds[-1], high)
        else:
            self.vouch_if_empty(division, low, cuts[0])
            for key, span in zip(cuts, pairwise([*cuts, high]), strict=True):
                division.pass_on(key, *span)

    def cut_points(self, links: list[Key], low: Key, high: Key) -> Sequence[Key]:
        """The keys, in order, at which to cut a span that holds these links."""
        return sorted(set(links))

    def usable(self, keys: Sequence[Key]) -> Sequence[Key]:
        return list(filter(self._is_usable, keys)) if self.watch.suspects else keys

    def _is_usable(self, key: Key) -> bool:
        return owner(key) not in self.watch.suspects

    def vouch_if_empty(self, division: Division, low: Key, high: Key) -> None:
        """A span without own keys, which this node has nobody to pass to."""
        if low >= high:
            return
        if self._is_empty(division, low, high):
            division.vouch(low, high)
        elif silent := next(filterfalse(self._is_usable, within(self.known_keys(), low, high)), None):
            self.vouch_if_empty(division, low, silent)
            if self.watch.seems_dead(owner(silent)):
                division.passed_over.append(silent)
            else:
                division.blocked.append((silent, just_after(silent)))
            self.vouch_if_empty(division, just_after(silent), high)
        else:
            division.blocked.append((low, high))

    def _is_empty(self, division: Division, low: Key, high: Key) -> bool:
        """Whether it lies between an own key and a link at level 0 that both ends agree on, dead or alive."""
        if not self.table.descriptors:
            return self.stabiliser.is_sure_of_top
        for own, other in self._links_across(low, high):
            if self.stabiliser.agrees(owner(other)) or (other, own) in division.attested:
                return True
        return False

    def _links_across(self, low: Key, high: Key) -> Iterator[Link]:
        """The links at level 0 that pass over the whole of a span without own keys. A newcomer's do not count."""
        if not (self.stabiliser.linked and self.table.descriptors):
            return
        keys, rows = self.table.keys, self.table.rows
        place = bisect_left(keys, low)
        if place > 0:
            own, right = keys[place - 1], rows[place - 1][1]
            if high <= (right if right > own else HIGHEST):
                yield own, right
        if place < len(keys):
            own, left = keys[place], rows[place][0]
            if (just_after(left) if left < own else LOWEST) <= low:
                yield own, left

    # On the way to the range

    def approach(self, division: Division, low: Key, high: Key) -> None:
        """Pass the span whole to the known key that is closest to it."""
        next_hops, own = self.next_hops(), self.table.own
        if step := next_hops.ahead(low, high):
            division.pass_on(step, low, high)
            return
        known = next_hops.known
        start = bisect_left(known, low)
        below, above = known[start - 1] if start else None, known[start] if start < len(known) else None
        step = closer(below, above, low, high) if below and above else below or above
        if step is None or step in own or ((below in own or above in own) and self._is_empty(division, low, high)):
            self.vouch_if_empty(division, low, high)
        else:
            division.pass_on(step, low, high)

    def _approach_from(self, side: int, division: Division, low: Key, high: Key) -> None:
        """Pass the span to the closest known key on that side, or within it. Each hop comes closer, so none loops."""
        known = self.next_hops().known
        place = bisect_left(known, low) if side == ABOVE else bisect_left(known, high) - 1
        if 0 <= place < len(known) and known[place] not in self.table.own:
            division.pass_on(known[place], low, high)
        else:
            self.vouch_if_empty(division, low, high)

    def next_hops(self) -> NextHopIndex:
        derived, suspects = self.table.derived, self.watch.suspects
        name = "detour next hops" if suspects else "next_hops"
        next_hops: NextHopIndex | None = derived.get(name)
        if next_hops is None or (suspects and suspects.keys() != derived["avoided"]):
            known = self.usable(self.known_keys())
            next_hops = derived[name] = NextHopIndex(known, self.table.keys, self.anchors(known))
            if suspects:
                derived["avoided"] = set(suspects)
        return next_hops

    def anchors(self, known: Sequence[Key]) -> Sequence[Key]:
        """A Skip Graph search never passes its target, so it stays on the side of the closest own key."""
        return self.table.keys

    def known_keys(self) -> list[Key]:
        known: list[Key] | None = self.table.derived.get("known")
        if known is None:
            known = self.table.derived["known"] = self.keys_to_route_by()
        return known

    def keys_to_route_by(self) -> list[Key]:
        """The own keys and the links of all virtual nodes, in order."""
        keys, rows = self.table.keys, self.table.rows
        found = set(keys).union(*rows[1:-1])  # Only the first row's left links and the last row's right links can wrap.
        for key, row in (keys[0], rows[0]), (keys[-1], rows[-1]):
            found.update(link for link in row[::2] if link < key)
            found.update(link for link in row[1::2] if link > key)
        return sorted(found)
