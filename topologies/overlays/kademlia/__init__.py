"""Kademlia (Maymounkov and Mazières): k-buckets over the XOR metric, and iterative lookups."""
