"""The base of every method that can run on any overlay."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from topologies.common.protocol import Host, Ideal, Links, Load, Profile, Protocol, Settings
from topologies.overlays.routing import Overlay

_pairings: dict[tuple[type, type], type["Service"]] = {}


class Service(Protocol):
    """One node of a service. It holds its part of an overlay, leaves the links to that, and takes its upcalls."""

    overlay_type: ClassVar[type[Overlay]]

    def __init__(self, host: Host, profile: Profile, settings: Settings) -> None:
        super().__init__(host, profile, settings)
        self.overlay = self.overlay_type(host, profile, settings)
        self.overlay.service = self
        self.handlers = self.overlay.handlers

    @classmethod
    def on(cls, overlay_type: type[Overlay]) -> type["Service"]:
        """This service, paired with an overlay."""
        if (cls, overlay_type) not in _pairings:
            attributes = {"overlay_type": overlay_type, "preload_type": cls.preload_type_on(overlay_type)}
            _pairings[cls, overlay_type] = type(cls.__name__, (cls,), attributes)
        return _pairings[cls, overlay_type]

    @classmethod
    def preload_type_on(cls, overlay_type: type[Overlay]) -> Any:
        return overlay_type.preload_type

    @classmethod
    def ideal(cls, profiles: Sequence[Profile], settings: Settings) -> Ideal:
        return cls.overlay_type.ideal(profiles, settings)

    # Commands

    def join(self, contact: int | None) -> None:
        self.overlay.join(contact)

    def preload(self, state: Any) -> None:
        self.overlay.preload(state)

    def prepare_to_leave(self, done: Callable[[], None]) -> None:
        self.overlay.prepare_to_leave(done)

    def leave(self) -> None:
        self.overlay.leave()

    def links(self) -> Links:
        return self.overlay.links()

    def load(self) -> Load:
        return self.overlay.load()

    def overlay_id(self) -> str:
        return self.overlay.overlay_id()

    # Upcalls

    def on_linked(self) -> None:
        self.host.report_joined()

    def on_met(self, peer: int, peer_id: int) -> None:
        pass

    def on_gone(self, peer: int, peer_id: int | None) -> None:
        pass


def link_keeper(protocol: type[Protocol]) -> type[Protocol]:
    """The class that keeps a method's links: its overlay, or else the method itself."""
    return protocol.overlay_type if issubclass(protocol, Service) else protocol
