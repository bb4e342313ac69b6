"""The `matrix` command."""

import warnings
from argparse import Namespace

from mpi4py import MPI

import rim_dolfinx as rim
from rim_dolfinx._cli.answer import Answer, find
from rim_dolfinx._files.matrices import read_matrix, states_symmetry
from rim_dolfinx._methods.ends import UnboundedError
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.exports import TriangleWarning


def solve_matrices(options: Namespace, comm: MPI.Intracomm) -> Answer:
    """The eigenvalues of the pencil in the files."""
    with on_every_rank(comm):
        a = read_matrix(options.a)
        b = read_matrix(options.b) if options.b else None
    if b is not None and a.shape != b.shape:
        raise ValueError(
            f"{options.a} has {a.shape[0]} rows and {options.b} has {b.shape[0]}; "
            "give two matrices of one size"
        )
    stated = any(states_symmetry(file) for file in (options.a, options.b) if file)
    try:
        with warnings.catch_warnings(
            action="ignore" if stated else "error", category=TriangleWarning
        ):
            problem = rim.LinearEigenproblem(
                a,
                b,
                comm=comm,
                skip_zero=bool(options.skip_zero),
                eigenvalue=options.eigenvalue,
                speed=options.speed or 1,
            )
    except TriangleWarning as doubt:
        raise ValueError(
            f"{str(doubt).partition('. ')[0]}; add ':symmetric', ':hermitian' or ':general' to "
            "each file's name"
        ) from None
    try:
        return Answer(find(problem, options), {"unknowns": a.shape[0]})
    except UnboundedError as error:
        cause = str(error).rpartition(";")[0]
        raise ValueError(f"{cause}; say where to look, with --re LOW HIGH --im LOW HIGH") from None
