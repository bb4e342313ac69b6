"""What a command found, and the search that the options ask for."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

import rim_dolfinx as rim
from rim_dolfinx._files.meshes import Domain
from rim_dolfinx._studies.refine import search


@dataclass(frozen=True)
class Answer:
    """A result with what belongs beside it in a report.

    Attributes:
        discretisation: The size of the problem, and the choices made for the user.
        estimates: The absolute discretisation errors, if they were asked for.
        shortfall: Why `--accuracy` was not reached, if it was not.
        domain: The mesh, if there is one.
    """

    result: rim.Result
    discretisation: dict[str, Any]
    estimates: np.ndarray | None = None
    shortfall: str | None = None
    domain: Domain | None = None


def wanted(options: Namespace) -> rim.Rectangle | int:
    """The region, or the number of lowest eigenvalues."""
    return options.lowest or rim.Rectangle(re=options.re, im=options.im or (0, 0))


def saves_result(options: Namespace) -> bool:
    """Whether the output is all of the result, for `load` to open."""
    return bool(options.output) and options.output.suffix.lower() == ".h5"


def solver_options(options: Namespace) -> dict[str, Any]:
    """The keywords of `solve` and `nearest`."""
    vectors = any(getattr(options, name, None) for name in ("plot_modes", "export"))
    vectors = vectors or saves_result(options)
    return {"method": options.method, "seed": options.seed, "vectors": vectors}


def find(problem: Any, options: Namespace) -> rim.Result:
    """Search as the options say."""
    target = wanted(options)
    if options.method == "paper" and isinstance(target, rim.Rectangle):
        size = {} if options.eps is None else {"eps": options.eps}
        return rim.locate(problem, target, seed=options.seed, **size)
    return search(problem, target, **solver_options(options))
