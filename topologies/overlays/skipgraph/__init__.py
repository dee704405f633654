"""The one Skip Graph: many keys per node, rings at every level, built and repaired without locks."""
