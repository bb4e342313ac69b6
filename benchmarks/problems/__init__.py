"""The problems. Each function takes a mesh size and gives real matrices, of PETSc or SciPy."""
