"""Solves without a fine factor: a cycle between levels, and the two-level back end on it."""
