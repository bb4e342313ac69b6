"""The general examiner: eigenpairs from a block filtered by contour integrals."""
