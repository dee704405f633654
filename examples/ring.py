"""A ring overlay: a node knows its nearest few on either side, and a key belongs to the nearest node.

skipyard run lookups --methods chord,examples/ring.py:Ring --nodes 30
"""

from skipyard.method import GreedyOverlay, Ideal, KeySpace, Message, Params

SIZE = 2**64


class Circle(KeySpace):
    """The distance is the shorter way round. A tie goes to the node that is clockwise of the key."""

    def distance(self, node_id, target):
        clockwise = (node_id - target) % SIZE
        return min(2 * clockwise, 2 * (SIZE - clockwise) + 1)


class RingParams(Params):
    """What `[params]` can set."""

    reach: int = 3  # the neighbours on each side

    def __post_init__(self):
        if self.reach < 1:
            raise ValueError("reach must be at least 1")


class IdealRing(Ideal):
    """The right links, worked out from the list of all nodes. Only the checker and preloading see it."""

    def __init__(self, ids, reach):
        self.ids = ids
        self.ring = sorted(ids, key=ids.get)
        self.places = {node: place for place, node in enumerate(self.ring)}
        self.steps = range(1, min(reach + 1, len(ids)))

    def links(self, node):
        ring, place = self.ring, self.places[node]
        return [[ring[(place + side * step) % len(ring)] for step in self.steps] for side in (1, -1)]

    def preload(self, node):
        return {peer: self.ids[peer] for row in self.links(node) for peer in row}

    def order(self):
        return self.ring


class Hello(Message):
    """From a node to one that may be its neighbour, on meeting it and now and then."""

    id: int


class Welcome(Message):
    """The answer, with the ID of each neighbour of the greeted node."""

    id: int
    neighbours: dict[int, int]


class Ring(GreedyOverlay):
    """One node of the ring."""

    params_type = RingParams

    def __init__(self, host, profile, settings):
        super().__init__(host, profile, settings)
        self.reach = settings.typed(RingParams).reach
        self.neighbours = {}  # the ID of each
        self.greeted = set()  # in this period
        self.handle(Hello, self.on_hello)
        self.handle(Welcome, self.on_welcome)

    @classmethod
    def key_space(cls, settings):
        return Circle()

    @classmethod
    def ideal(cls, profiles, settings):
        ids = {profile.node: Circle().id_of(profile) for profile in profiles}
        return IdealRing(ids, settings.typed(RingParams).reach)

    def peers(self):
        return self.neighbours

    def links(self):
        return self.nearest(self.neighbours)

    def nearest(self, ids):
        """The best successors and predecessors among these nodes, the nearest first."""
        clockwise = sorted(ids, key=lambda peer: (ids[peer] - self.id) % SIZE)
        return [clockwise[: self.reach], clockwise[::-1][: self.reach]]

    def best_with(self, peer, peer_id):
        ids = self.neighbours | {peer: peer_id}
        return {node: ids[node] for row in self.nearest(ids) for node in row}

    def learn(self, peer, peer_id):
        self.neighbours = self.best_with(peer, peer_id)

    def forget(self, peer):
        del self.neighbours[peer]

    def meet(self, peer):
        self.greeted.add(peer)
        self.host.count("greetings")
        self.host.send(peer, Hello(self.id))

    def stabilise(self):
        self.greeted.clear()
        self.meet(self.host.rng.choice(sorted(self.neighbours)))

    def on_hello(self, sender, hello):
        # The links as they were: one that the sender is about to displace is the sender's neighbour.
        self.host.send(sender, Welcome(self.id, dict(self.neighbours)))
        self.heard_from(sender, hello.id)

    def on_welcome(self, sender, welcome):
        self.heard_from(sender, welcome.id)
        named = {peer: at for peer, at in welcome.neighbours.items() if peer != self.node}
        wanted = {peer for peer, at in named.items() if peer in self.best_with(peer, at)}
        if sender not in self.neighbours:
            # A far node may be of another ring, as after a partition. Walk along that to our place in it.
            ids = named | {sender: welcome.id}
            wanted.add(min(ids, key=lambda peer: self.space.distance(ids[peer], self.id)))
        wanted -= {sender, *self.neighbours}
        for peer in sorted(wanted - self.greeted):
            self.meet(peer)
        if not wanted:
            self.linked()
