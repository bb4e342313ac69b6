"""Shifted solves: factor T(z) with PETSc, and solve for blocks."""
