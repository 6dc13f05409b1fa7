# ./run builds this environment, and builds it again when this file changes.
name: cosserat-dolfinx
channels:
  - conda-forge
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - fenics-basix
  - fenics-ffcx
  - fenics-ufl
  - petsc=*=*real*
  - petsc4py
  - slepc4py
  - mpich
  - mpi4py
  - libblas=*=*openblas # MUMPS is several times slower with BLIS: see docs/install.md.
  - h5py >=3.12 mpi_mpich*
  - python-gmsh=4
  - numba>=0.61,<0.69 # Kernels are saved through a part of Numba that is not public.
  - cffi
  - charset-normalizer
  - c-compiler
  - numpy=2
  - scipy
  - pydantic=2
  - matplotlib-base
  - meshio=5.3 # Cells that it lacks are added to tables that are not public.
  - tifffile
  - pillow
  - ipykernel # So that Jupyter can use this environment.
  # To install the package without a download
  - pip
  - hatchling
  - editables
  # For the tests and checks
  - pytest
  - pytest-xdist
  - ruff
  - mypy
  - nbclient
  - sympy
  - vtk-base
