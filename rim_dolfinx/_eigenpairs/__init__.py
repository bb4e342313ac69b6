"""Cluster, refine and bound eigenvalues. The only layer that decides how accurate one is."""
