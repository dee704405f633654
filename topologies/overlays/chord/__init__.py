"""Chord (Stoica et al.) as the Distributed Arrays paper has it: a node owns the IDs from its own onwards."""
