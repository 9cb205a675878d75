"""The papers' figures, redone: a data file for each paper, the checks of its claims, and its pictures."""
