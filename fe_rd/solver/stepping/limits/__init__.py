"""Limits on an adaptive step that its error estimate cannot see."""
