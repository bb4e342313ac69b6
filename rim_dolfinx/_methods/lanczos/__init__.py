"""Definite pencils: count the eigenvalues by inertia, then find them by block Lanczos."""
