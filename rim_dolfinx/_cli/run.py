"""One run: check the outputs, solve, print, and save."""

import io
import os
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, Protocol

from mpi4py import MPI

from rim_dolfinx._backends.petsc.build import PETSc, check_build
from rim_dolfinx._cli import report
from rim_dolfinx._cli.answer import Answer, region_of, saves_result
from rim_dolfinx._cli.arguments import OUTPUTS, flag
from rim_dolfinx._cli.matrix import solve_matrices
from rim_dolfinx._files.source import split_choice
from rim_dolfinx._parallel.atomic import check_writable, write_all
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._plots.vtu import vtu_of_modes
from rim_dolfinx._search import archive

DOTS_PER_INCH = 150


class Report(Protocol):
    """What a command found, in each of its forms."""

    complete: bool

    def as_json(self, origin: dict[str, Any]) -> str: ...

    def as_csv(self, origin: dict[str, Any]) -> str: ...

    def as_table(self) -> str: ...

    def figure(self) -> Any: ...


def run(options: Namespace, arguments: list[str], comm: MPI.Intracomm) -> bool:
    """Carry out a command, and say whether the answer is all that was asked for. Collective."""
    if options.version:
        print(report.version_line())
        return True
    check_build(needs_mumps=bool(PETSc))
    region_of(options)  # refuses a bad region before any mesh is made
    paths = {name: path for name in OUTPUTS if (path := getattr(options, name, None))}
    with on_every_rank(comm):
        if comm.rank == 0:
            _check_outputs(paths, options)

    found = _solved(options, comm)
    origin: dict[str, Any] = {}
    with on_every_rank(comm):
        if comm.rank == 0:
            origin = report.provenance(options, arguments, comm)
            sys.stdout.write(found.as_json(origin) if options.json else found.as_table())
            sys.stdout.flush()
    if isinstance(found, report.AnswerReport) and found.answer.shortfall:
        warnings.warn(found.answer.shortfall, stacklevel=1)

    contents = {}
    for name, path in paths.items():
        with on_every_rank(comm):
            contents[path] = _render(name, path, found, origin, comm.rank == 0)
    with on_every_rank(comm):
        if comm.rank == 0:
            write_all(contents)
    return found.complete


def _solved(options: Namespace, comm: MPI.Intracomm) -> Report:
    if options.command == "matrix":
        return report.AnswerReport(solve_matrices(options, comm), options)
    if not (options.sweep or options.fit):
        from rim_dolfinx._cli.transmission import solve_transmission

        return report.AnswerReport(solve_transmission(options, comm), options)
    # Loading SciPy's optimisers takes a tenth of a short run that has no use for them.
    from rim_dolfinx._cli.variation import fit_index, sweep_index
    from rim_dolfinx._cli.variation_report import FitReport, SweepReport

    if options.sweep:
        return SweepReport(sweep_index(options, comm), options)
    return FitReport(fit_index(options, comm), options)


def _check_outputs(paths: dict[str, Path], options: Namespace) -> None:
    if saves_result(options) and any(getattr(options, name, None) for name in ("sweep", "fit")):
        raise ValueError("an .h5 file holds one search; write a sweep or a fit to .json or .csv")
    inputs = [getattr(options, name, None) for name in ("mesh", "a", "b", "measured")]
    taken = {os.path.realpath(split_choice(path)[0]) for path in inputs if path}
    for name, path in paths.items():
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is named twice; give {flag(name)} a file of its own")
        taken.add(os.path.realpath(path))
        check_writable(path)


def _render(name: str, path: Path, found: Report, origin: dict[str, Any], first: bool) -> bytes:
    """The content of one output file, on the first rank."""
    ending = path.suffix.lower()
    if isinstance(found, report.AnswerReport) and name == "export":
        return _eigenfunctions(found.answer)
    if isinstance(found, report.AnswerReport) and name == "plot_modes":
        from rim_dolfinx._plots.modes import plot_modes

        result = found.answer.result
        return _picture(plot_modes(result.eigenvalues, result.eigenvectors, first_number=1), ending)
    if isinstance(found, report.AnswerReport) and ending == ".h5":
        stream = io.BytesIO()
        archive.write(
            found.answer.result, stream if first else None, {"report": found.as_json(origin)}
        )
        return stream.getvalue()
    if not first:
        return b""
    if name == "plot":
        return _picture(found.figure(), ending)
    return (found.as_json if ending == ".json" else found.as_csv)(origin).encode()


def _picture(figure: Any, ending: str) -> bytes:
    image = io.BytesIO()
    if figure is not None:
        figure.savefig(image, format=ending[1:], dpi=DOTS_PER_INCH)
    return image.getvalue()


def _eigenfunctions(answer: Answer) -> bytes:
    from dolfinx import fem

    assert answer.domain is not None
    values, pairs = answer.result.eigenvalues, answer.result.eigenvectors
    # Without eigenvalues, the file still has the mesh.
    vectors = pairs or [fem.Function(fem.functionspace(answer.domain.mesh, ("Lagrange", 1)))]
    return b"".join(vtu_of_modes(values, vectors, range(len(pairs)), 1, answer.domain.frame) or ())
