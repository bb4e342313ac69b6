"""The options. Nothing heavy is imported here, so that the help comes at once."""

import argparse
import re
from collections.abc import Callable, Sequence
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
    "output": (".json", ".csv"),
    "plot": (".png", ".pdf", ".svg"),
    "plot_modes": (".png", ".pdf", ".svg"),
    "export": (".vtu",),
}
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

exit status: 0 complete, 2 bad input, 3 incomplete or short of --accuracy, 1 anything else"""


class Parser(argparse.ArgumentParser):
    """A parser that leaves the reporting of errors to its caller."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def flag(name: str) -> str:
    """The option as it is typed."""
    return "--" + name.replace("_", "-")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options, checked as far as is possible without opening a file."""
    parser = _parser()
    options = parser.parse_args(_shield_negatives(arguments))
    if options.version:
        return options
    if options.command is None:
        parser.error("name a command: transmission or matrix")
    if options.command == "transmission":
        _check_variation(options)
    _check_search(options)
    if options.command == "transmission":
        _check_geometry(options)
    return options


def _shield_negatives(arguments: Sequence[str]) -> list[str]:
    """argparse takes -3e5 or -x+9 for an option, but not once a space stands before it."""
    shielded, values_due = [], 0
    for argument in arguments:
        is_value = values_due > 0 or re.match(r"-[\d.]", argument)
        negative = argument.startswith("-") and not argument.startswith("--")
        shielded.append(f" {argument}" if is_value and negative else argument)
        counts = {"--re": 2, "--im": 2, "--index": 1, "--absorption": 1, "--sweep": 4, "--fit": 3}
        values_due = counts.get(argument, values_due - 1)
    return shielded


def _real(text: str) -> float:
    from rim_dolfinx._cli.formula import parse_real

    try:
        return parse_real(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _between(low: float, high: float, whole: bool = False) -> Callable[[str], float]:
    def convert(text: str) -> float:
        value = _real(text)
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


def _parser() -> Parser:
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
        "--version", action="store_true", help="show the versions and PETSc's scalar type"
    )
    commands = parser.add_subparsers(dest="command", title="commands")

    about = "transmission eigenvalues λ = k² of a shape and a material"
    transmission = commands.add_parser("transmission", help=about, description=about, **style)
    _add_medium(transmission)
    _add_search(transmission)
    _add_variation(transmission)
    outputs = _add_outputs(transmission)
    _add_output(outputs, "plot_modes", "draw w and v, in 2D")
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
    _add_outputs(matrix)
    return parser


def _add_medium(parser: argparse.ArgumentParser) -> None:
    length = _between(SMALLEST_LENGTH, LARGEST_LENGTH)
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
    add("--accuracy", type=_real, metavar="REL", help="refine until this relative error holds")
    add("--mesh-size", type=length, metavar="H", help="of a shape (default: for four digits)")
    add(
        "--degree",
        type=_between(1, HIGHEST_DEGREE, whole=True),
        metavar="P",
        help="of the elements (default 2 for a file; for a shape 3, or 4 in 3D)",
    )


def _add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "what to find: --re with or without --im, or --lowest"
    ).add_argument
    bounds: dict[str, Any] = {"type": _real, "nargs": 2, "metavar": ("LOW", "HIGH")}
    add("--re", help="the range of Re λ", **bounds)
    add("--im", help="the range of Im λ (default: real eigenvalues only)", **bounds)
    add(
        "--lowest",
        type=_between(1, MOST_EIGENVALUES, whole=True),
        metavar="N",
        help="the N of least |λ|, real or complex, and any that tie with the last",
    )
    add(
        "--method",
        choices=("auto", "krylov", "contour", "paper"),
        default="auto",
        help="auto is the fastest; paper is the recursive integral method as first published",
    )
    add(
        "--eps",
        type=_real,
        metavar="SIZE",
        help="of the last boxes of --method paper (default 1e-3)",
    )
    add(
        "--seed",
        type=_between(0, 1e9, whole=True),
        default=0,
        metavar="N",
        help="of the random vectors (default 0)",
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
        type=_between(1e-15, 0.4),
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


def _check_search(options: argparse.Namespace) -> None:
    if options.lowest and (options.re or options.im):
        raise ValueError("--lowest and a region exclude each other; drop one")
    if not (options.lowest or options.re or getattr(options, "fit", None)):
        raise ValueError("say what to find: --re LOW HIGH [--im LOW HIGH], or --lowest N")
    for name in ("re", "im"):
        low, high = getattr(options, name) or (0, 0)
        if low > high:
            raise ValueError(f"--{name} {low:g} {high:g} is reversed; put the lower bound first")
    if options.method != "paper":
        if options.eps is not None:
            raise ValueError("--eps belongs to --method paper; add that, or drop --eps")
        return
    for name in ("lowest", "estimate", "accuracy", "plot_modes", "export", "sweep", "fit"):
        if getattr(options, name, None):
            raise ValueError(
                f"--method paper only locates eigenvalues in a region; drop it or {flag(name)}"
            )


def _check_variation(options: argparse.Namespace) -> None:
    """Turn the words of --sweep and --fit into names and numbers."""
    if bool(options.fit) != bool(options.measured):
        raise ValueError("--fit NAME LOW HIGH and --measured FILE go together; give both")
    for name in ("noise", "measured_lowest"):
        if getattr(options, name) and not options.fit:
            raise ValueError(f"{flag(name)} belongs to --fit and --measured; add them, or drop it")
    excluded = {"sweep": ["fit", "estimate"], "fit": ["re", "im", "lowest"]}
    for task, others in excluded.items():
        for other in (*others, "accuracy", "plot_modes", "export"):
            if getattr(options, task) and getattr(options, other) not in (None, False):
                raise ValueError(f"{flag(task)} and {flag(other)} exclude each other; drop one")
    if options.sweep:
        if len(options.sweep) > 1:
            raise ValueError("--sweep is given twice; sweep one variable at a time")
        options.sweep = _variable("--sweep", options.sweep[0])
    if options.fit:
        options.fit = [_variable("--fit", words) for words in options.fit]
        names = [name.lower() for name, _, _ in options.fit]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"--fit is given twice for {twice[0]}; give it once")


def _variable(option: str, words: list[str]) -> tuple[Any, ...]:
    from rim_dolfinx._cli.formula import parse_name

    try:
        name, low, high = parse_name(words[0]), _real(words[1]), _real(words[2])
        points = list(map(_between(2, MOST_POINTS, whole=True), words[3:]))
    except (ValueError, argparse.ArgumentTypeError) as error:
        raise ValueError(f"{option}: {error}") from None
    # A sweep may run downwards.
    if low == high or (low > high and not points):
        raise ValueError(f"{option} {name} {low:g} {high:g} is no range; put a lower bound first")
    return name, low, high, *points


def _check_geometry(options: argparse.Namespace) -> None:
    if (options.mesh is None) == (options.shape is None):
        raise ValueError("give either a mesh file or --shape, such as --shape disc")
    defaults = SHAPES.get(options.shape, {})
    for name in DIMENSIONS:
        if getattr(options, name) is None:
            setattr(options, name, defaults.get(name))
        elif name not in defaults:
            remedy = f"use {' and '.join(map(flag, defaults))}" if defaults else "drop it"
            raise ValueError(
                f"{flag(name)} does not apply to the {options.shape or 'file'}; {remedy}"
            )
    if options.shape and options.obstacle:
        raise ValueError("--obstacle names a region of a mesh file, and a built-in shape has none")
    if options.mesh and options.mesh_size:
        raise ValueError("a file's mesh is fixed, so --mesh-size does not apply; raise --degree")
