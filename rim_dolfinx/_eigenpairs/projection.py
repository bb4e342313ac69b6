"""Rayleigh–Ritz for a definite pencil that is projected on vectors which may be dependent."""

import numpy as np


def orthonormalising(gram: np.ndarray, least: float, norms: np.ndarray | None = None) -> np.ndarray:
    """Orthonormal combinations of vectors, less those under a share of their squared norms."""
    norms = gram.diagonal().real if norms is None else norms
    scales = np.divide(1, np.sqrt(np.abs(norms)), out=np.zeros(len(norms)), where=norms > 0)
    squares, directions = np.linalg.eigh(gram * np.outer(scales, scales))
    kept = squares > least
    change = scales[:, None] * directions[:, kept] / np.sqrt(squares[kept])
    # Löwdin's choice hardly mixes vectors that are nearly orthogonal, so small values keep digits.
    return np.asarray(change @ directions.conj().T if kept.all() else change)


def ritz_pairs(a: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising values and their vectors, on a basis that is orthonormal in the mass."""
    values, vectors = np.linalg.eigh(basis.conj().T @ a @ basis)
    return values, basis @ vectors
