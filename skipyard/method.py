"""What a method of your own is made of. `docs/own-method.md` builds one, and names the public attributes.

Every node process imports this, so it must load nothing beyond `topologies`.
"""

from topologies.common.messages import UPKEEP, Message
from topologies.common.protocol import Host, Profile, Settings
from topologies.common.search import Search
from topologies.common.text.query import TextQuery
from topologies.overlays.skipgraph.node import SkipGraphNode

__all__ = ["UPKEEP", "Host", "Message", "Profile", "Search", "Settings", "SkipGraphNode", "TextQuery"]
