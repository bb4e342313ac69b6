"""Several solves with a purpose: the error of a mesh, and families of problems."""
