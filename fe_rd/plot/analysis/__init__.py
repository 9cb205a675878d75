"""The figures of the stability analysis."""
