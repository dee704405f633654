"""Every method, by the name that a scenario uses. A module is imported only if its method is run."""

METHODS = {
    "ssa": "topologies.ssa.node:SkipSuffixArray",
    "ssa-mrf": "topologies.ssa.node:SkipSuffixArrayMrf",
    "ssa-wide": "topologies.ssa.wide:WideSkipSuffixArray",
    "pier3": "topologies.dht.pier:Pier3",
    "pier2": "topologies.dht.pier:Pier2",
    "dst": "topologies.dht.dst:DistributedSuffixTree",
    "range-sequential": "topologies.ranges.methods:Sequential",
    "range-broadcast": "topologies.ranges.methods:Broadcast",
    "range-visited": "topologies.ranges.methods:BroadcastWithVisited",
    "range-mrf": "topologies.ranges.methods:Mrf",
    "range-sfb": "topologies.ranges.methods:Sfb",
    "name-id": "topologies.names.node:NameIdSearch",
    "array": "topologies.arrays.methods:DistributedArray",
    "array-successor": "topologies.arrays.methods:SuccessorFingerArray",
    "array-dht": "topologies.arrays.methods:DhtArray",
}
