"""Text files as people save them: their encodings, CSV tables and TOML."""
