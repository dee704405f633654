"""The list of contacts from which a node that knows no live peer is given one."""

from random import Random


class BootstrapServer:
    """Lists the nodes that have joined. The first node to find the list empty founds the network."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._listed: list[int] = []

    def contact_for(self, node: int) -> int | None:
        listed = self._listed
        if all(contact == node for contact in listed[:2]):
            listed[:] = [node]
            return None
        while (contact := self._rng.choice(listed)) == node:
            pass
        return contact

    def register(self, node: int) -> None:
        if self._listed[:1] != [node]:  # A founder is listed already.
            self._listed.append(node)

    def strike(self, node: int) -> None:
        self._listed = [contact for contact in self._listed if contact != node]
