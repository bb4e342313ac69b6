# From the root of a clone: conda env create --file environment.yml
name: rim-dolfinx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=complex*  # real* for the real build
  - mpich
  - libblas=*=*openblas  # as in the wheels, with which the manual's figures are measured
  - c-compiler
  - python-gmsh
  - h5py
  - matplotlib-base
  - numpy>=2
  - psutil
  - scipy>=1.13
  - shapely>=2.1
  - threadpoolctl
  - tqdm
  - pip
  - pip:
      - .
