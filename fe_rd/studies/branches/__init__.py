"""Branches of steady patterns as one parameter varies."""
