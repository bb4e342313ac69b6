"""The fast examiner: one factorization and one Krylov space serve every point of a contour."""
