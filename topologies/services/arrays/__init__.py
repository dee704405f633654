"""Distributed Arrays (Fukuchi, Sommer, Sei and Honiden): named arrays whose elements are spread over a Chord ring."""
