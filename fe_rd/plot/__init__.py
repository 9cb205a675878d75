"""Pictures: arrays go in, and Matplotlib axes or images come out.

No other folder imports Matplotlib. It is slow to load, so callers import these modules only when they draw.
`figures` makes and saves the figures, `mesh` holds the geometry, and each other module draws one kind of picture.
"""
