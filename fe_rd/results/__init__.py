"""A result folder as users hold it.

`SavedRun` reads the frames, the series and the record. `FramePictures` and `HistoryPictures` add the methods that draw
them, `Exports` those for other tools, and `Result` the summary and the `methods`. `selection`, `quantities`, `points`,
`transects` and `styling` check what users name. Only `to_function` needs DOLFINx and MPI.
"""
