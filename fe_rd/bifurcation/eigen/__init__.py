"""Eigenvalues on a mesh, by SLEPc.

`eigenvalues.rightmost` judges a steady state's stability, by one `search` or more on its Jacobian.
`spectra.spectrum_for` gives the Laplacian's modes, and needs no steady state.
"""
