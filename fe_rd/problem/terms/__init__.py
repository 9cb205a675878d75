"""The kinds of term whose sum is an equation, a module each.

A term answers for itself: its weak form, its effect on a wave, and its action on the nodes. `term.py` has the
questions, and `edge_term.py` those that only terms with derivatives are asked.
"""
