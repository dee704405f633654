"""Chord (Stoica et al.): one ring, with the routing of its own paper and that of the Distributed Arrays paper."""
