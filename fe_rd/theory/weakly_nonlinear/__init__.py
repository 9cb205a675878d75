"""Amplitude equations near a Turing point, and the planforms that they select."""
