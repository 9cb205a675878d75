"""Uniform equilibria of the reactions, and what the reactions conserve."""
