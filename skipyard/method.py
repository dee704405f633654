"""What a method or an overlay of your own is made of. `docs/own-method.md` and `docs/own-overlay.md` build one each.

Every node process imports this, so it must load nothing beyond `topologies`.
"""

from msgspec import Struct

from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Fault, Host, Ideal, Profile, Settings
from topologies.common.search import Search
from topologies.common.text.query import TextQuery
from topologies.overlays.greedy import GreedyOverlay
from topologies.overlays.key_space import KeySpace
from topologies.overlays.skipgraph.node import SkipGraphNode

__all__ = [
    "UPKEEP",
    "Fault",
    "GreedyOverlay",
    "Host",
    "Ideal",
    "KeySpace",
    "Message",
    "Params",
    "Profile",
    "Search",
    "Settings",
    "SkipGraphNode",
    "TextQuery",
]


class Params(Struct, frozen=True):
    """The base of a `params_type`: its annotated fields, with their defaults, are keys of `[params]`."""
