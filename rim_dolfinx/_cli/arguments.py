"""The options and their help. Nothing heavy is imported here, so that the help comes at once."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

# Each shape's dimensions, with their defaults.
SHAPES: dict[str, dict[str, float]] = {
    "disc": {"radius": 1},
    "ellipse": {"width": 2, "height": 1},
    "kite": {"height": 2},
    "square": {"side": 1},
    "rectangle": {"width": 2, "height": 1},
    "l-shape": {"side": 1},
    "triangle": {"side": 1},
    "annulus": {"radius": 1, "inner_radius": 0.5},
    "ball": {"radius": 1},
    "cube": {"side": 1},
}
DIMENSIONS = {
    "radius": "of a disc, ball or annulus (default 1)",
    "inner_radius": "of an annulus (default 0.5)",
    "side": "of a square, cube or triangle, or of each of the L-shape's three squares (default 1)",
    "width": "of a rectangle or ellipse, along x (default 2)",
    "height": "of a rectangle or ellipse, along y (default 1); of a kite (default 2)",
}
OUTPUTS = {
    "output": (".json", ".csv", ".h5"),
    "plot": (".png", ".pdf", ".svg"),
    "plot_modes": (".png", ".pdf", ".svg"),
    "export": (".vtu",),
}
# The options that ask for an end of the spectrum, named as in `extreme`.
ENDS = {"largest": "|λ|", "rightmost": "Re λ"}
HIGHEST_DEGREE = 8
# The solvers' default `max_eigenvalues`.
MOST_EIGENVALUES = 5000
MOST_POINTS = 100_000
# From nuclei to planets in any unit; powers of lengths stay far from overflow.
SMALLEST_LENGTH, LARGEST_LENGTH = 1e-20, 1e20

_EXAMPLES = """examples:
  rim-dolfinx transmission --shape disc --radius 0.5 --index 16 --re 1 30 --im -10 10
  rim-dolfinx transmission --shape l-shape --index "8 + x - y" --lowest 6 --accuracy 1e-5
  rim-dolfinx transmission part.msh --index core=16 --index shell=4 --lowest 6 --plot spectrum.png
  rim-dolfinx transmission --shape ellipse --index n --sweep n 4 32 57 --re 10 17 --im 1 10
  rim-dolfinx transmission --shape disc --radius 0.5 --index n --fit n 2 40 --measured k.csv
  rim-dolfinx matrix A.mtx B.mtx --re -3e5 -2e5 --im -1e4 1e4
  rim-dolfinx matrix data.mat:K data.mat:M --lowest 6
  rim-dolfinx matrix data.mat:K data.mat:M --eigenvalue omega^2 --band 20 2000
  rim-dolfinx matrix data.mat:K data.mat:M --largest 1 --max-seconds 60

exit status: 0 complete, 2 bad input, 3 incomplete or short of --accuracy, 1 anything else"""


class Parser(argparse.ArgumentParser):
    """A parser that leaves the reporting of errors to its caller."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def flag(name: str) -> str:
    """The option as it is typed."""
    return "--" + name.replace("_", "-")


def real(text: str) -> float:
    """The value of a formula without variables."""
    from rim_dolfinx._cli.formula import parse_real

    try:
        return parse_real(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def between(low: float, high: float, whole: bool = False) -> Callable[[str], float]:
    """A converter that refuses numbers outside these bounds."""

    def convert(text: str) -> float:
        value = real(text)
        if not low <= value <= high or (whole and not value.is_integer()):
            raise argparse.ArgumentTypeError(
                f"give a {'whole ' * whole}number from {low:g} to {high:g}, not {text.strip()}"
            )
        return int(value) if whole else value

    return convert


def _shape_name(text: str) -> str:
    name = text.lower()
    return {"disk": "disc", "lshape": "l-shape", "l": "l-shape"}.get(name, name)


def _add_output(group: Any, name: str, content: str) -> None:
    endings = ", ".join(OUTPUTS[name])

    def convert(text: str) -> Path:
        if Path(text).suffix.lower() not in OUTPUTS[name]:
            raise argparse.ArgumentTypeError(
                f"the ending of {text!r} picks the format; use {endings}"
            )
        return Path(text)

    group.add_argument(flag(name), type=convert, metavar="FILE", help=f"{content} ({endings})")


def parser_of_commands() -> Parser:
    """For both commands."""
    style: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = Parser(
        prog="rim-dolfinx",
        description="Every eigenvalue in a region of the complex plane.",
        **style,
    )
    parser.add_argument(
        "--version", action="store_true", help="show the versions and how they were built"
    )
    commands = parser.add_subparsers(dest="command", title="commands")

    about = "transmission eigenvalues λ = k² of a shape and a material"
    transmission = commands.add_parser("transmission", help=about, description=about, **style)
    _add_medium(transmission)
    _add_search(transmission)
    _add_variation(transmission)
    outputs = _add_outputs(transmission)
    _add_output(outputs, "plot_modes", "draw w and v, in 3D as cuts")
    _add_output(outputs, "export", "save w and v for ParaView")

    about = "eigenvalues of A x = λ B x, from Matrix Market, PETSc, MATLAB or NumPy files"
    matrix = commands.add_parser("matrix", help=about, description=about, **style)
    matrix.add_argument(
        "a", type=Path, metavar="A", help="a square matrix: FILE, or FILE:NAME for one of several"
    )
    matrix.add_argument("b", type=Path, metavar="B", nargs="?", help="default: the identity")
    matrix.add_argument(
        "--skip-zero",
        action="store_true",
        default=None,
        help="never count or report the eigenvalue 0, such as a curl's kernel or rigid modes",
    )
    _add_search(matrix)
    _add_frequencies(matrix)
    _add_outputs(matrix)
    return parser


def _add_medium(parser: argparse.ArgumentParser) -> None:
    length = between(SMALLEST_LENGTH, LARGEST_LENGTH)
    add = parser.add_argument_group("geometry: a mesh file, or a shape centred on 0").add_argument
    add(
        "mesh",
        type=Path,
        nargs="?",
        metavar="MESH",
        help="Gmsh, XDMF, VTU, VTK, Abaqus, MED, Medit, Netgen or DOLFIN XML; "
        "FILE:NAME takes the regions from the cell data NAME",
    )
    add("--shape", type=_shape_name, choices=SHAPES, metavar="NAME", help=", ".join(SHAPES))
    for name, meaning in DIMENSIONS.items():
        add(flag(name), type=length, metavar="L", help=meaning)

    add = parser.add_argument_group("material").add_argument
    add(
        "--index",
        action="append",
        required=True,
        metavar="[REGION=]N",
        help="the index of refraction n: 16, 16+2i or a formula in x, y, z and r; "
        "repeat it as NAME=N or NUMBER=N for the regions of a mesh",
    )
    add(
        "--absorption",
        action="append",
        metavar="[REGION=]FORMULA",
        help="makes the index n + i FORMULA / k; written like --index, and 0 where not given",
    )
    add(
        "--obstacle",
        action="append",
        metavar="REGION",
        help="a region of the mesh that is a sound-soft body, where w = 0; may be repeated",
    )

    add = parser.add_argument_group("accuracy").add_argument
    add("--estimate", action="store_true", help="add each eigenvalue's discretisation error")
    add("--accuracy", type=real, metavar="REL", help="refine until this relative error holds")
    add("--mesh-size", type=length, metavar="H", help="of a shape (default: for four digits)")
    add(
        "--degree",
        type=between(1, HIGHEST_DEGREE, whole=True),
        metavar="P",
        help="of the elements (default 2 for a file; for a shape 3, or 4 in 3D)",
    )


def _add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "what to find: --re with or without --im, or --lowest, --largest or --rightmost"
    ).add_argument
    bounds: dict[str, Any] = {"type": real, "nargs": 2, "metavar": ("LOW", "HIGH")}
    add("--re", help="the range of Re λ", **bounds)
    add("--im", help="the range of Im λ (default: real eigenvalues only)", **bounds)
    add(
        "--lowest",
        type=between(1, MOST_EIGENVALUES, whole=True),
        metavar="N",
        help="the N of least |λ|, real or complex, and any that tie with the last",
    )
    for name, measure in ENDS.items():
        add(
            flag(name),
            type=between(1, MOST_EIGENVALUES, whole=True),
            metavar="N",
            help=f"the N of greatest {measure}, and any ties; within --re and --im, if given",
        )
    add(
        "--max-seconds",
        type=real,
        metavar="S",
        help="stop a search or a sweep soon after this time, and report what it has found",
    )
    add(
        "--method",
        choices=("auto", "lanczos", "multigrid", "krylov", "contour", "paper"),
        default="auto",
        help="auto is the fastest; lanczos is for definite pencils, and multigrid for their low "
        "end; paper is the recursive integral method as first published",
    )
    add(
        "--backend",
        choices=("auto", "native", "petsc", "two-level"),
        default="auto",
        help="what solves: the compiled kernel's factor, PETSc's, or an iteration on two levels, "
        "which needs far less memory on a large mesh (default auto)",
    )
    add(
        "--eps",
        type=real,
        metavar="SIZE",
        help="of the last boxes of --method paper (default 1e-3)",
    )
    add(
        "--seed",
        type=between(0, 1e9, whole=True),
        default=0,
        metavar="N",
        help="of the random vectors (default 0)",
    )


def _add_frequencies(parser: argparse.ArgumentParser) -> None:
    def frequency(text: str) -> float:
        return math.inf if text.strip().lower() in ("inf", "infinity") else real(text)

    add = parser.add_argument_group("frequencies, damping ratios and quality factors").add_argument
    add(
        "--eigenvalue",
        choices=("omega^2", "omega", "i omega"),
        metavar="KIND",
        help="what λ is: omega^2 for (ω/C)², omega for ω/C, or 'i omega' for iω/C",
    )
    add("--speed", type=real, metavar="C", help="of the waves (default 1)")
    add(
        "--band",
        type=frequency,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="in place of --re and --im: frequencies ω/2π in this range, with damping ratios up "
        "to 0.5; with --lowest N, the first N of them, and HIGH may be inf",
    )


def _add_variation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "a variable of the --index or --absorption formulas"
    ).add_argument
    add(
        "--sweep",
        action="append",
        nargs=4,
        metavar=("NAME", "LOW", "HIGH", "POINTS"),
        help="follow each eigenvalue's curve over so many even values of NAME",
    )
    add(
        "--fit",
        action="append",
        nargs=3,
        metavar=("NAME", "LOW", "HIGH"),
        help="find the NAME within these bounds that best matches --measured; may be repeated",
    )
    add(
        "--measured",
        type=Path,
        metavar="FILE",
        help="wave numbers k, one to a line or a column of a CSV; FILE:COLUMN names that",
    )
    add(
        "--noise",
        type=between(1e-15, 0.4),
        metavar="REL",
        help="the relative standard deviation of each measured k (default: the file's "
        "uncertainties, or else unknown)",
    )
    add(
        "--measured-lowest",
        action="store_true",
        default=None,
        help="the measured values are the lowest, with no gap",
    )


def _add_outputs(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object, not the table")
    _add_output(group, "output", "save the results with their inputs and versions")
    _add_output(group, "plot", "draw the spectrum with its boxes, or a sweep's curves")
    return group
