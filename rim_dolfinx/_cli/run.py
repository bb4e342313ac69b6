"""One run: check the outputs, solve, print, and save."""

import io
import os
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from rim_dolfinx._cli import report
from rim_dolfinx._cli.answer import Answer, wanted
from rim_dolfinx._cli.arguments import OUTPUTS, flag
from rim_dolfinx._cli.matrix import solve_matrices
from rim_dolfinx._cli.transmission import solve_transmission
from rim_dolfinx._files.atomic import check_writable, write_all
from rim_dolfinx._files.source import split_choice
from rim_dolfinx._files.vtu import vtu_file
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._shifted.petsc_build import check_build

DOTS_PER_INCH = 150


def run(options: Namespace, arguments: list[str], comm: MPI.Intracomm) -> bool:
    """Carry out a command, and say whether the answer is all that was asked for. Collective."""
    if options.version:
        print(report.version_line())
        return True
    check_build(needs_mumps=True)
    wanted(options)  # refuses a bad region before any mesh is made
    paths = {name: path for name in OUTPUTS if (path := getattr(options, name, None))}
    with on_every_rank(comm):
        if comm.rank == 0:
            _check_outputs(paths, options)

    solve = solve_matrices if options.command == "matrix" else solve_transmission
    answer = solve(options, comm)
    origin: dict[str, Any] = {}
    with on_every_rank(comm):
        if comm.rank == 0:
            origin = report.provenance(options, arguments, comm)
            as_json = options.json and report.as_json(answer, options, origin)
            sys.stdout.write(as_json or report.as_table(answer, options))
            sys.stdout.flush()
    if answer.shortfall:
        warnings.warn(answer.shortfall, stacklevel=1)

    contents = {}
    for name, path in paths.items():
        with on_every_rank(comm):
            contents[path] = _render(name, path, answer, options, origin, comm.rank == 0)
    with on_every_rank(comm):
        if comm.rank == 0:
            write_all(contents)
    return answer.result.complete and not answer.shortfall


def _check_outputs(paths: dict[str, Path], options: Namespace) -> None:
    inputs = [getattr(options, name, None) for name in ("mesh", "a", "b")]
    taken = {os.path.realpath(split_choice(path)[0]) for path in inputs if path}
    for name, path in paths.items():
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is named twice; give {flag(name)} a file of its own")
        taken.add(os.path.realpath(path))
        check_writable(path)


def _render(
    name: str, path: Path, answer: Answer, options: Namespace, origin: dict[str, Any], first: bool
) -> bytes:
    """The content of one output file, on the first rank."""
    result, ending = answer.result, path.suffix.lower()
    if name == "export":
        return _eigenfunctions(answer)
    if name == "plot_modes":
        from rim_dolfinx._cli.modes import plot_modes

        return _picture(plot_modes(result.eigenvalues, result.eigenvectors), ending)
    if not first:
        return b""
    if name == "plot":
        return _picture(result.plot(), ending)
    write = report.as_json if ending == ".json" else report.as_csv
    return write(answer, options, origin).encode()


def _picture(figure: Any, ending: str) -> bytes:
    image = io.BytesIO()
    if figure is not None:
        figure.savefig(image, format=ending[1:], dpi=DOTS_PER_INCH)
    return image.getvalue()


def _eigenfunctions(answer: Answer) -> bytes:
    assert answer.domain is not None
    pairs, mesh = answer.result.eigenvectors, answer.domain.mesh
    fields = {
        f"{name}_{number:0{len(str(len(pairs)))}}_{part.__name__}": part(function.x.array)
        for number, pair in enumerate(pairs, start=1)
        for name, function in zip("wv", pair, strict=True)
        for part in (np.real, np.imag)
    }
    space = pairs[0][0].function_space if pairs else fem.functionspace(mesh, ("Lagrange", 1))
    return vtu_file(space, fields, answer.domain.frame)
