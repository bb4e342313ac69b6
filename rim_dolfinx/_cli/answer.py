"""What a command found, and the search that the options ask for."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import rim_dolfinx as rim
from rim_dolfinx._cli.arguments import ENDS
from rim_dolfinx._methods.requests import Extreme, Nearest
from rim_dolfinx._regions import Region
from rim_dolfinx._studies.wanted import Wanted, search

if TYPE_CHECKING:
    from rim_dolfinx._files.meshes import Domain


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


def region_of(options: Namespace) -> Region | None:
    """That of --re and --im or of --band, if they are given."""
    if band := getattr(options, "band", None):
        return rim.Band(*band)
    return rim.Rectangle(re=options.re, im=options.im) if options.re else None


def wanted(options: Namespace) -> Wanted:
    """The region, the number of lowest eigenvalues, or an end of the spectrum."""
    for which in ENDS:
        if count := getattr(options, which):
            return Extreme(count, which, region_of(options))
    if options.lowest and (band := region_of(options)):
        return Nearest(int(options.lowest), 0, within=band)
    return region_of(options) or int(options.lowest)


def saves_result(options: Namespace) -> bool:
    """Whether the output is all of the result, for `load` to open."""
    return bool(options.output) and options.output.suffix.lower() == ".h5"


def search_options(options: Namespace) -> dict[str, Any]:
    """The keywords that every search takes, in a sweep or a fit too."""
    return {name: getattr(options, name) for name in ("method", "backend", "seed", "max_seconds")}


def solver_options(options: Namespace) -> dict[str, Any]:
    """The keywords of `solve`, `nearest` and `extreme`."""
    vectors = any(getattr(options, name, None) for name in ("plot_modes", "export", "estimate"))
    return search_options(options) | {"vectors": vectors or saves_result(options)}


def find(problem: Any, options: Namespace) -> rim.Result:
    """Search as the options say."""
    target = wanted(options)
    if options.method == "paper" and isinstance(target, Region):
        size = {} if options.eps is None else {"eps": options.eps}
        return rim.locate(problem, target, seed=options.seed, **size)
    return search(problem, target, **solver_options(options))
