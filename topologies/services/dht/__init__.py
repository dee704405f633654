"""A distributed hash table with replicas, whose entries expire unless their publishers renew them."""
