"""A result folder as users hold it, and its pictures."""
