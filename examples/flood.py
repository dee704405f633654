"""Flooding on the Skip Graph: every node passes a query on to all of its neighbours.

skipyard run churn --methods ssa,examples/flood.py:Flood --nodes 50
"""

from skipyard.method import Message, Search, SkipGraphNode, TextQuery


class Ask(Message):
    """From a node that hears of a query to its neighbours, and from the issuer to a node that owes a reply."""

    number: int
    query: TextQuery
    issuer: int
    hops: int


class Reply(Message):
    """From each node to the issuer, when it first hears of the query."""

    number: int
    hops: int
    matches: bool
    neighbours: list[int]


class FloodSearch(Search):
    """One open query, at its issuer."""

    def __init__(self, issuer, number, query):
        super().__init__(issuer, issuer.watch, issuer.searches, number)
        self.issuer, self.query = issuer, query
        self.done = set()
        self.awaited = {issuer.node: 0}  # with the hops to each

    def on_reply(self, sender, reply):
        self.moved()
        if reply.matches:
            self.deliver(sender, reply.hops)
        for peer in reply.neighbours:
            if peer not in self.done:
                self.awaited.setdefault(peer, reply.hops + 1)
        self.strike_off(sender)

    def strike_off(self, peer):
        self.done.add(peer)
        self.awaited.pop(peer, None)
        if not self.awaited:
            self.finish()

    def retry(self):
        for peer, hops in self.awaited.items():
            self.issuer.host.send(peer, Ask(self.number, self.query, self.issuer.node, hops))
            self.issuer.watch.probe(peer)  # If it is dead, `on_gone` follows.


class Flood(SkipGraphNode):
    """One node that floods."""

    query_type = TextQuery

    def __init__(self, host, profile, settings):
        super().__init__(host, profile, settings)
        self.searches = {}
        self.seen = {}  # the hops with which each query first came
        self.handle(Ask, self.on_ask)
        self.handle(Reply, self.on_reply)

    def ask(self, number, query):
        FloodSearch(self, number, query)
        self.on_ask(self.node, Ask(number, query, self.node, hops=0))

    def on_ask(self, sender, ask):
        if ask.number not in self.seen:
            self.seen[ask.number] = ask.hops
            self.host.after(self.settings.timeout_s, self.seen.pop, ask.number)
            onward = Ask(ask.number, ask.query, ask.issuer, ask.hops + 1)
            for peer in self.neighbours:
                if peer != sender:
                    self.host.send(peer, onward, ask.number)  # With the number, it counts as a query message.
        elif sender != ask.issuer:
            self.host.count("duplicates")
            return  # Only the issuer's retry gets a second reply.
        reply = Reply(ask.number, self.seen[ask.number], ask.query.matches(self.labels), self.neighbours)
        self.host.send(ask.issuer, reply)

    def on_reply(self, sender, reply):
        if search := self.searches.get(reply.number):
            search.on_reply(sender, reply)

    def on_gone(self, peer):
        for search in list(self.searches.values()):
            if peer in search.awaited:
                search.strike_off(peer)
