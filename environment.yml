# The compiled stack. Everything else comes from pyproject.toml.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - fenics-dolfinx=0.11
  - libblas=*=*openblas  # BLIS, the other candidate, has only slow generic code for new processors
  - mpich
  - mpi4py
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - python-gmsh
  - h5py=*=mpi_mpich*
  - matplotlib-base
  - ffmpeg  # for MP4 movies
