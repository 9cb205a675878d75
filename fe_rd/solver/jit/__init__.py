"""Compiling C when it is needed, and the cache that keeps the result."""
