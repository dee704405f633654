"""Owners that are absent, so that whoever stands in for one knows that it may not have all of its entries."""

from topologies.overlays.routing import Overlay

HANDOVER_RETRIES = 1.5
"""How many retry timeouts the copies of a departed owner's entries are given to reach their new owners."""


class Absences:
    """The peers that one node suspects, and those that have gone so lately that their entries may be under way."""

    def __init__(self, overlay: Overlay) -> None:
        self._overlay = overlay
        self._gone: dict[int, tuple[int, float]] = {}
        """Each one's ID, and until when it is missed."""
        self._lost: set[int] = set()

    def __bool__(self) -> bool:
        return bool(self._gone or self._overlay.watch.suspects)

    def __contains__(self, peer: object) -> bool:
        return peer in self._gone or peer in self._overlay.watch.suspects

    @property
    def lost(self) -> list[int]:
        """Those that left no copy, and whose entries may not all have been published again yet."""
        return sorted(self._lost)

    def note(self, peer: int, peer_id: int, left_copies: bool) -> None:
        host, wait_s = self._overlay.host, HANDOVER_RETRIES * self._overlay.watch.rtt.retry_s
        if not left_copies:
            self._lost.add(peer)
            wait_s += self._overlay.settings.refresh_period_s
        self._gone[peer] = noted = peer_id, host.now + wait_s
        host.after(wait_s, self._forget, peer, noted)

    def closest_to(self, target: int, known: int | None) -> int | None:
        """Of the absent peers' IDs and `known`, the one that has the best claim to `target`."""
        peers, distance = self._overlay.peers(), self._overlay.space.distance
        ids = [peers[peer] for peer in self._overlay.watch.suspects if peer in peers]
        ids += [peer_id for peer_id, _ in self._gone.values()]
        return min(ids if known is None else [*ids, known], key=lambda at: distance(at, target), default=None)

    def _forget(self, peer: int, noted: tuple[int, float]) -> None:
        if self._gone.get(peer) is noted:
            del self._gone[peer]
            self._lost.discard(peer)
