"""An answer as a table for people, and as JSON or CSV for programs."""

import cmath
import hashlib
import json
import math
import platform
import re
import shlex
from argparse import Namespace
from collections.abc import Iterable
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy

from rim_dolfinx import _kernel
from rim_dolfinx._backends.petsc.build import COMPLEX_BUILD, SCALAR, PETSc
from rim_dolfinx._cli.answer import Answer
from rim_dolfinx._cli.arguments import OUTPUTS
from rim_dolfinx._files.source import split_choice
from rim_dolfinx._search import Result
from rim_dolfinx._search.table import (
    MODAL_HEADINGS,
    modal_cells,
    number,
    rounding_note,
    upper_bound,
)

# Raised only when a key or a column goes or changes its meaning.
FORMAT = 1
# In a JSON string: a separator with no plain word after it, or a formula's sign at the start.
_OPENS_A_FORMULA = re.compile(r'[,;](?! \w)|(?<=^")[ =+@-]')


def versions() -> dict[str, str]:
    """The software that the numbers depend on."""
    return {
        "rim-dolfinx": _installed("rim-dolfinx"),
        "dolfinx": import_module("dolfinx").__version__ if find_spec("dolfinx") else "none",
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())) if PETSc else "none",
        "petsc_scalar": np.dtype(SCALAR).name,
        "gmsh": _installed("gmsh"),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }


def _installed(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"


def version_line() -> str:
    """What `--version` prints."""
    scalar = "complex" if COMPLEX_BUILD else "real"
    line = (
        "rim-dolfinx {rim-dolfinx} (DOLFINx {dolfinx}, PETSc {petsc}, {0} scalars: {petsc_scalar})"
    )
    behind = "MUMPS" if PETSc else "SuperLU"
    kernel = "compiled kernel" if _kernel.native else f"no compiled kernel, so {behind} factors"
    return f"{line.format(scalar, **versions())}, {kernel}"


def provenance(options: Namespace, arguments: list[str], comm: MPI.Intracomm) -> dict[str, Any]:
    """All that is needed to repeat the run."""
    inputs: dict[str, Any] = {
        name: _fingerprint(value) if isinstance(value, Path) else value
        for name, value in vars(options).items()
        if value is not None and name not in ("version", "json", *OUTPUTS)
    }
    if "index" in inputs:
        inputs["index"] = [text.strip() for text in inputs["index"]]
    if "band" in inputs:
        inputs["band"] = plain(options.band)
    return {
        "command": shlex.join(["rim-dolfinx", *arguments]),
        "inputs": inputs,
        "ranks": comm.size,
        "versions": versions(),
    }


def _fingerprint(argument: Path) -> dict[str, str | None]:
    path, choice = split_choice(argument)
    digest = None
    if path.is_file():
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {"path": str(path), "sha256": digest, **({"choice": choice} if choice else {})}


class AnswerReport:
    """The forms of one search's answer."""

    def __init__(self, answer: Answer, options: Namespace) -> None:
        self.answer, self._options = answer, options
        self.complete = answer.result.complete and not answer.shortfall

    def as_json(self, origin: dict[str, Any]) -> str:
        return _as_json(self.answer, self._options, origin)

    def as_csv(self, origin: dict[str, Any]) -> str:
        return _as_csv(self.answer, self._options, origin)

    def as_table(self) -> str:
        return _as_table(self.answer, self._options)

    def figure(self) -> Any:
        return self.answer.result.plot()


def _columns(answer: Answer, options: Namespace) -> dict[str, np.ndarray]:
    """The quantities that this run has for each eigenvalue, under their keys in the JSON."""
    result = answer.result
    columns = {"eigenvalues": result.eigenvalues}
    if options.command == "transmission":
        columns["k"] = np.sqrt(result.eigenvalues + 0j)
    if options.method != "paper":
        columns["multiplicities"] = np.zeros(len(result.eigenvalues), dtype=int)
        for _, multiplicity, copies in result._distinct():
            columns["multiplicities"][copies] = multiplicity
        columns["errors"] = result.errors
    if answer.estimates is not None:
        columns["discretisation_errors"] = answer.estimates
    if options.method != "paper":
        columns["error_bounds"] = result.error_bounds
    return columns


def _modal_columns(result: Result) -> dict[str, np.ndarray]:
    """Those that follow in a file, if the run says what λ is."""
    return result._convention.columns(result.eigenvalues) if result._convention else {}


def _summary(answer: Answer, options: Namespace) -> dict[str, Any]:
    result = answer.result
    summary = {
        "complete": bool(result.complete),
        "unresolved": [
            {"re": plain(box.re), "im": plain(box.im), "reason": box.reason}
            for box in result.unresolved
        ],
        "discretisation": answer.discretisation,
    }
    if getattr(options, "accuracy", None) is not None:
        summary |= {"accuracy_reached": answer.shortfall is None, "shortfall": answer.shortfall}
    return summary


def plain(values: Iterable[complex]) -> list[Any]:
    """For JSON: complex numbers become pairs, and NaN and infinity become null."""
    return [
        None if not cmath.isfinite(x) else [x.real, x.imag] if isinstance(x, complex) else x
        for x in values
    ]


def _as_json(answer: Answer, options: Namespace, origin: dict[str, Any]) -> str:
    """The eigenvalues, how the search went, and what repeats it."""
    arrays = _columns(answer, options) | _modal_columns(answer.result)
    columns = {key: plain(each.tolist()) for key, each in arrays.items()}
    columns.setdefault("errors", [])
    columns.setdefault("error_bounds", [])
    evidence = {"evidence": answer.result.evidence}
    return json_object(columns | _summary(answer, options) | origin | evidence)


def json_object(record: dict[str, Any]) -> str:
    """One object, with a key on each line."""
    record = {"format": FORMAT, **record}
    lines = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


_HEADINGS = {  # key: (in the CSV, in the table)
    "eigenvalues": ("lambda_re,lambda_im", "λ"),
    "k": ("k_re,k_im", "k"),
    "multiplicities": ("multiplicity", "multiplicity"),
    "errors": ("backward_error", "backward error"),
    "discretisation_errors": ("discretisation_error", "mesh error in λ"),
    "error_bounds": ("error_bounds", "solver's error bound"),
    "frequencies": ("frequency", MODAL_HEADINGS[0]),
    "damping_ratios": ("damping_ratio", MODAL_HEADINGS[1]),
    "quality_factors": ("quality_factor", MODAL_HEADINGS[2]),
}


def _as_csv(answer: Answer, options: Namespace, origin: dict[str, Any]) -> str:
    """A row for each copy of each eigenvalue, after the other keys of the JSON as comments."""
    arrays = _columns(answer, options) | _modal_columns(answer.result)
    columns = {_HEADINGS[key][0]: each for key, each in arrays.items()}
    return csv_table(_summary(answer, options) | origin, columns)


def csv_table(header: dict[str, Any], columns: dict[str, np.ndarray]) -> str:
    """The header as comments, and the columns by heading. A complex one has two."""
    header = {"format": FORMAT, **header}
    lines = [f"# {key}: {_inert_json(value)}" for key, value in header.items()]
    lines.append(",".join(columns))
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        cells = (f"{x.real!r},{x.imag!r}" if isinstance(x, complex) else repr(x) for x in row)
        lines.append(",".join(cells))
    return "\n".join(lines) + "\n"


def _inert_json(value: Any) -> str:
    """JSON in whose strings a spreadsheet finds no formula, wherever it splits the line."""

    def escaped(string: re.Match[str]) -> str:
        return _OPENS_A_FORMULA.sub(lambda sign: f"\\u{ord(sign[0]):04x}", string[0])

    return re.sub(r'"(?:[^"\\]|\\.)*"', escaped, json.dumps(value))


def _as_table(answer: Answer, options: Namespace) -> str:
    """A row for each distinct eigenvalue, between what was solved and how it went."""
    result = answer.result
    firsts = [copies[0] for _, _, copies in result._distinct()]
    if result._convention:
        firsts.sort(key=result.frequencies.__getitem__)
    # More digits than these would be the mesh's, unless an accuracy is asked for.
    accuracy = getattr(options, "accuracy", None) or 1e-5
    digits = 12 if options.command == "matrix" else max(2 - math.floor(math.log10(accuracy)), 7)
    bounds = result.error_bounds[firsts] if result.error_bounds.size else np.zeros(len(firsts))
    table = [
        [_HEADINGS[key][1], *formatted(key, values[firsts], bounds, digits)]
        for key, values in _columns(answer, options).items()
    ]
    if convention := result._convention:
        pairs = zip(result.eigenvalues[firsts], result._doubts[firsts], strict=True)
        rows = [modal_cells(convention, value, bound) for value, bound in pairs]
        table[:0] = map(list, zip(MODAL_HEADINGS, *rows, strict=True))
    return "\n".join([*aligned(table), *_verdict(answer, options)]) + "\n"


def aligned(table: list[list[str]]) -> list[str]:
    """The lines of these headed columns and a blank one; none if there are only the headings."""
    widths = [max(map(len, column)) for column in table]
    rows = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*table, strict=True)]
    return [*rows, ""] if len(rows) > 1 else []


def mesh_line(mesh: dict[str, Any]) -> str:
    """A sentence on the discretisation."""
    size = f" of size {mesh['mesh_size']:.3g}" if mesh["mesh_size"] else ""
    return f"{mesh['cells']:,} cells{size}, degree {mesh['degree']}."


def formatted(key: str, values: np.ndarray, bounds: np.ndarray, digits: int) -> list[str]:
    """The cells of a column, given the error bounds of λ."""
    if key == "error_bounds":
        return list(map(upper_bound, values))
    if values.dtype.kind != "c":
        return [str(value) if values.dtype.kind == "i" else f"{value:.1e}" for value in values]
    if key == "k":
        bounds = np.sqrt(np.abs(values) ** 2 + bounds) - np.abs(values)
    parts = [number(value, bound, digits) for value, bound in zip(values, bounds, strict=True)]
    wholes = [len(real.partition(".")[0]) for real, _ in parts]
    return [
        " " * (max(wholes) - whole) + "".join(two) for whole, two in zip(wholes, parts, strict=True)
    ]


def _verdict(answer: Answer, options: Namespace) -> list[str]:
    result = answer.result
    count = len(result.eigenvalues)
    found = f"{count or 'No'} {'real ' if options.re and not options.im else ''}eigenvalue"
    found += "" if count == 1 else "s"
    ends = {
        "lowest": "least modulus",
        "largest": "greatest modulus",
        "rightmost": "greatest real part",
    }
    found += "".join(f" of {words}" for name, words in ends.items() if getattr(options, name))
    if options.re:
        found += " in " + " × ".join(
            f"[{bounds[0]:g}, {bounds[1]:g}]" for bounds in (options.re, options.im) if bounds
        )
    if band := getattr(options, "band", None):
        found += " from {:g} to {:g} Hz".format(*band)
    lines = [f"{found}: {'complete' if result.complete else 'INCOMPLETE'}."]
    if options.re and not options.im:
        lines[0] += " Add --im LOW HIGH for the complex ones."
    if options.method == "paper":
        lines.append("The paper's method gives positions to within --eps, and no multiplicities.")
    if options.command == "transmission":
        line = mesh_line(answer.discretisation)
        if answer.estimates is not None and count:
            worst = (answer.estimates / np.abs(result.eigenvalues)).max(initial=0)
            line += f" The largest relative mesh error is about {worst:.1e}."
        elif count and options.method != "paper":
            line += " The backward error says nothing of the mesh; --estimate does."
        lines.append(line)
    return [*lines, *filter(None, [rounding_note(result.eigenvalues, result._roundings)])]
