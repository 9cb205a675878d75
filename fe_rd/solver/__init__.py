"""From equations on a mesh to steps in time.

    Equations ──space──► DiscreteProblem ──engines──► System ──stepping──► Step, Step, …

`discrete/` has the arrays and protocols that those three share, and `jit/` compiles C. Only `space/` imports DOLFINx.
Nothing here prints, or writes a file outside the compile cache. A state is an array of species × nodes.
"""
