"""Timing, references and the table."""
