"""Steady states of a case, with their stability."""
