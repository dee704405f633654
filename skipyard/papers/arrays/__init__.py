"""The evaluation of the Distributed Arrays paper."""
