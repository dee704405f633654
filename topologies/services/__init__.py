"""What runs on top of an overlay: a DHT, substring search, arrays, range queries and search by name ID."""
