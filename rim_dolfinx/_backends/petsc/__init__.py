"""A PETSc KSP as the back end: MUMPS, unless the user chooses another solver."""
