"""The compiled engine: C that is generated from the terms, and that works on the edges with no assembled matrix.

`system.py` puts the parts together. The templates are in `c/`.
"""
