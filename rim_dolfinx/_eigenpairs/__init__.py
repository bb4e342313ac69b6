"""Cluster, refine and bound eigenvalues. It sets the standard that each method applies."""
