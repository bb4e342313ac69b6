"""Dirichlet, periodic and multi-point constraints, and their elimination."""
