"""The public face of the linear analysis: `stability`, and the further reports that its result gives.

The mathematics is in `theory/`. A module here checks a request, calls the theory, and presents the answer as a
`Report`: a summary for JSON, tables for the terminal and for a notebook, and a figure. `subject.py` holds what they all
analyse.
"""
