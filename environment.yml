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
  - cxx-compiler
  - python-gmsh
  - beautifulsoup4>=4.13.4
  - h5py>=3.11
  - matplotlib-base>=3.8.4
  - meshio>=5.3.5
  - numpy>=2.3
  - psutil>=5.9.4
  - pymetis>=2025.2.2
  - scipy>=1.15
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xopen>=2.0.2
  - pip
  - pip:
      - .
