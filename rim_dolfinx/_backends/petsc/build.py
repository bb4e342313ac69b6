"""Whether there is a PETSc, what it was built with, and its errors in one line."""

import importlib
import re
from typing import Any

from mpi4py import MPI  # noqa: F401  (MPI must start before PETSc)

import numpy as np

try:
    PETSc: Any = importlib.import_module("petsc4py.PETSc")
except ImportError:
    PETSc = None

# Without PETSc, DOLFINx's default is real too.
SCALAR: Any = PETSc.ScalarType if PETSc else np.float64
INDEX: Any = PETSc.IntType if PETSc else np.int32
COMPLEX_BUILD = np.issubdtype(SCALAR, np.complexfloating)
HAS_MUMPS = bool(PETSc and PETSc.Sys.hasExternalPackage("mumps"))
REMEDY = "the extra 'rim-dolfinx[complex]', conda-forge's petsc and DOLFINx's Docker image"

# From petscerror.h.
OUT_OF_MEMORY = 55
ZERO_PIVOT = {71, 81}


def require_petsc(purpose: str) -> None:
    """Raise an ImportError that names what needs PETSc, if there is none."""
    if not PETSc:
        raise ImportError(
            f"{purpose} needs PETSc, and this Python has no petsc4py; do without, or use a Python "
            f"that has it, as with {REMEDY}"
        )


def is_petsc(value: Any, kind: str) -> bool:
    """Whether this is an object of PETSc's class with that name."""
    return isinstance(value, getattr(PETSc, kind, ()))


def check_build(needs_mumps: bool, scalar: Any = SCALAR, has_mumps: bool = HAS_MUMPS) -> None:
    """Raise a RuntimeError if a PETSc with this scalar type and these packages cannot serve."""
    if np.finfo(scalar).bits != 64:
        raise RuntimeError(
            f"this PETSc computes in {np.dtype(scalar).name}, and rim-dolfinx needs double "
            f"precision; use a build with float64 or complex128, as in {REMEDY}"
        )
    if needs_mumps and not has_mumps:
        raise RuntimeError(
            f"this PETSc was built without MUMPS; use a build with it, as in {REMEDY}, or name "
            "another solver in petsc_options, such as {'pc_type': 'lu', "
            "'pc_factor_mat_solver_type': 'superlu_dist'}"
        )


def cause(error: Exception) -> str:
    """PETSc's own words for an error, without the calls that led to it."""
    _, *lines = (re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines())
    words = [line.strip() for line in lines if not re.match(r"\w+\(\) at ", line)]
    return ": ".join(filter(None, words)) or " ".join(str(error).split())
