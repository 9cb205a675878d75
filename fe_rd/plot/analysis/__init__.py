"""The figures of the stability analysis, with one module for each kind.

They get what `theory` has computed, and import its classes for type annotations only.
"""
