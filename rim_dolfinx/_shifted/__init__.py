"""Shifted solves: factor T(z) with PETSc, solve for blocks, and share the work among ranks."""
