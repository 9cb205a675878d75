"""The geometry that pictures need: linear cells, their sections, and values between their nodes.

Nothing here imports Matplotlib.
"""
