"""What a method of your own is made of. `docs/own-method.md` builds one, and names the public attributes.

Every node process imports this, so it must load nothing beyond `topologies`.
"""

from topologies.protocol import UPKEEP, Host, Message, Profile, Settings
from topologies.search import Search
from topologies.skipgraph.node import SkipGraphNode
from topologies.text import TextQuery

__all__ = ["UPKEEP", "Host", "Message", "Profile", "Search", "Settings", "SkipGraphNode", "TextQuery"]
