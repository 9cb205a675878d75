"""A result folder as users hold it.

`SavedRun` reads the frames and series, `Pictures` adds the methods that draw them, and `Result` adds the summary.
`selection` and `points` check the species, frames, points and lines that users name. Nothing here needs DOLFINx or MPI.
"""
