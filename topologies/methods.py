"""Every method, by the name that a scenario uses. A module is imported only if its method is run."""

OVERLAYS = {
    "skipgraph": "topologies.overlays.skipgraph.overlay:SkipGraph",
    "chord": "topologies.overlays.chord.overlay:Chord",
    "kademlia": "topologies.overlays.kademlia.node:Kademlia",
}
"""By itself, each runs key lookups. After a "+", it carries a service."""
DEFAULT_OVERLAY = "skipgraph"

METHODS = {
    "ssa": "topologies.services.substring.ssa:SkipSuffixArray",
    "ssa-mrf": "topologies.services.substring.ssa:SkipSuffixArrayMrf",
    "ssa-wide": "topologies.services.substring.ssa_wide:WideSkipSuffixArray",
    "pier3": "topologies.services.substring.pier:Pier3",
    "pier2": "topologies.services.substring.pier:Pier2",
    "pier3-parallel": "topologies.services.substring.pier:ParallelPier3",
    "pier2-parallel": "topologies.services.substring.pier:ParallelPier2",
    "dst": "topologies.services.substring.dst:DistributedSuffixTree",
    "range-sequential": "topologies.services.ranges.methods:Sequential",
    "range-broadcast": "topologies.services.ranges.methods:Broadcast",
    "range-visited": "topologies.services.ranges.methods:BroadcastWithVisited",
    "range-mrf": "topologies.services.ranges.methods:Mrf",
    "range-sfb": "topologies.services.ranges.methods:Sfb",
    "name-id": "topologies.services.names.node:NameIdSearch",
    "array": "topologies.services.arrays.methods:DistributedArray",
    "array-successor": "topologies.services.arrays.methods:SuccessorFingerArray",
    "array-dht": "topologies.services.arrays.methods:DhtArray",
    **OVERLAYS,
}
