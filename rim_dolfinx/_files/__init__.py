"""Meshes, matrices and results, to and from files."""
