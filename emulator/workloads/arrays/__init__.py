"""The workload of Distributed Arrays: its operations, the history of its writes, and what nodes must hold."""
