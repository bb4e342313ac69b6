"""What this PETSc was built with, and its errors in one line."""

import re
from typing import Any

from mpi4py import MPI  # noqa: F401  (MPI must start before PETSc)

import numpy as np
from petsc4py import PETSc

SCALAR: Any = PETSc.ScalarType  # type: ignore[attr-defined]
INDEX: Any = PETSc.IntType  # type: ignore[attr-defined]
COMPLEX_BUILD = np.issubdtype(SCALAR, np.complexfloating)
HAS_MUMPS = PETSc.Sys.hasExternalPackage("mumps")

# From petscerror.h.
OUT_OF_MEMORY = 55
ZERO_PIVOT = {71, 81}


def check_build(needs_mumps: bool, scalar: Any = SCALAR, has_mumps: bool = HAS_MUMPS) -> None:
    """Raise a RuntimeError if a PETSc with this scalar type and these packages cannot serve."""
    remedy = "the extra 'rim-dolfinx[complex]', conda-forge's petsc and DOLFINx's Docker image"
    if np.finfo(scalar).bits != 64:
        raise RuntimeError(
            f"this PETSc computes in {np.dtype(scalar).name}, and rim-dolfinx needs double "
            f"precision; use a build with float64 or complex128, as in {remedy}"
        )
    if needs_mumps and not has_mumps:
        raise RuntimeError(
            f"this PETSc was built without MUMPS; use a build with it, as in {remedy}, or name "
            "another solver in petsc_options, such as {'pc_type': 'lu', "
            "'pc_factor_mat_solver_type': 'superlu_dist'}"
        )


def cause(error: Exception) -> str:
    """PETSc's own words for an error, without the calls that led to it."""
    _, *lines = (re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines())
    words = [line.strip() for line in lines if not re.match(r"\w+\(\) at ", line)]
    return ": ".join(filter(None, words)) or " ".join(str(error).split())
