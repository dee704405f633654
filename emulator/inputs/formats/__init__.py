"""What every reader of users' files shares: compression, encodings, tables, cells, numbers and TOML."""
