"""Random numbers, increments and fields that are the same on any number of ranks."""
