"""From `--index`, `--absorption` and `--obstacle` to coefficients and cells of a mesh."""

import copy
import unicodedata
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Self

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from rim_dolfinx._cli.formula import VARIABLES, Formula
from rim_dolfinx._files.meshes import Domain
from rim_dolfinx._files.source import listed
from rim_dolfinx._parallel.collective import on_every_rank

# No material comes near; past it, products in the matrices could overflow.
LARGEST_INDEX = 1e30


class Material:
    """The index, the absorption and the obstacle.

    The formulas may use `names`, which are swept or fitted, and get their values from `at`.
    """

    def __init__(self, options: Namespace, names: Sequence[str] = ()) -> None:
        self._values = dict.fromkeys(map(str.lower, names), np.nan)
        self._obstacle = [name.strip() for name in options.obstacle or ()]
        self._index = _Coefficient("index", options.index, self._values)
        self._absorption = None
        used = self._index.variables
        if options.absorption:
            self._absorption = _Coefficient("absorption", options.absorption, self._values, "0")
            used = used | self._absorption.variables
        for name in names:
            if name.lower() not in used:
                raise ValueError(
                    f"no --index formula uses the variable {name}, so it would change nothing; "
                    f"write it into one, as in --index {name}, or into --absorption"
                )

    def at(self, values: Iterable[float]) -> Self:
        """With these values for its names."""
        twin = copy.copy(self)
        twin._values = dict(zip(self._values, values, strict=True))
        return twin

    def arguments(self, domain: Domain, degree: int) -> dict[str, Any]:
        """Those of `TransmissionEigenproblem`. Collective."""
        soft = self._soft_cells(domain)
        found = {"n": self._index.on(domain, degree, self._values, soft)}
        if self._absorption:
            found["absorption"] = self._absorption.on(domain, degree, self._values, soft)
        return found | {"obstacle": soft if self._obstacle else None}

    def contrast(self, domain: Domain, k: float) -> np.ndarray:
        """For each cell, how many times shorter the shorter of the two waves is than v's at k."""

        def means(coefficient: _Coefficient) -> np.ndarray:
            function = coefficient.projection(domain, 0, self._values, self._soft_cells(domain))
            return np.asarray(function.x.array[function.function_space.dofmap.list[:, 0]])

        index = means(self._index) + (1j * means(self._absorption) / k if self._absorption else 0)
        return np.asarray(np.sqrt(np.maximum(np.abs(index), 1)))

    def _soft_cells(self, domain: Domain) -> np.ndarray:
        with on_every_rank(domain.mesh.comm):
            parts = [domain.regions[_region_key(name, domain)] for name in self._obstacle]
        return np.unique(np.concatenate([np.zeros(0, np.int32), *parts]))


class _Coefficient:
    """A formula for each of some regions, and under the name "" one for all other cells."""

    def __init__(
        self, option: str, texts: Sequence[str], names: dict[str, float], default: str | None = None
    ) -> None:
        self._option = option
        self._formulas: dict[str, Formula] = {}
        for entry in texts:
            region, _, text = entry.rpartition("=")
            region = region.strip()
            if region in self._formulas:
                raise ValueError(
                    f"--{option} is given twice for {region or 'the whole domain'}; "
                    "give it once, or once per region as NAME=N"
                )
            self._formulas[region] = Formula(text, names)
        if default:
            self._formulas.setdefault("", Formula(default, names))
        self.variables = set().union(*(formula.variables for formula in self._formulas.values()))

    def on(self, domain: Domain, degree: int, named: dict[str, float], soft: np.ndarray) -> Any:
        """A number, or a projection that is two orders more accurate than elements of `degree`."""
        varies = not self.variables.isdisjoint(VARIABLES)
        projection = self.projection(domain, degree if varies else 0, named, soft)
        if not varies and list(self._formulas) == [""]:
            return complex(self._formulas[""](**named))
        return projection

    def projection(
        self, domain: Domain, degree: int, named: dict[str, float], soft: np.ndarray
    ) -> fem.Function:
        """On discontinuous elements, and zero in the `soft` cells of an obstacle. Collective."""
        mesh = domain.mesh
        # Legendre moments sample the inside of a cell only, where a formula such as 1/r is finite.
        variant = basix.LagrangeVariant.legendre if degree else basix.LagrangeVariant.unset
        element = basix.ufl.element("DG", mesh.basix_cell(), degree, lagrange_variant=variant)
        function = fem.Function(fem.functionspace(mesh, element), dtype=np.complex128)
        with on_every_rank(mesh.comm):
            for formula, cells in self._parts(domain, soft):
                function.interpolate(partial(self._values, formula, named, domain.frame), cells)
        return function

    def _parts(self, domain: Domain, soft: np.ndarray) -> list[tuple[Formula, np.ndarray]]:
        """Each formula with its cells on this rank."""
        owners = np.full(len(domain.mesh.topology.original_cell_index), "", dtype=object)
        for name in filter(None, self._formulas):
            cells = domain.regions[_region_key(name, domain)]
            if others := set(owners[cells]) - {""}:
                raise ValueError(
                    f"the regions {min(others)} and {name} overlap; "
                    f"give --{self._option} for one of them"
                )
            owners[cells] = name
        owners[soft] = None
        if "" not in self._formulas and (owners == "").any():
            raise ValueError(
                f"part of the mesh has no index ({_listing(domain)}); "
                "name every region, or add a plain --index N for the rest"
            )
        return [
            (formula, np.flatnonzero(owners == name).astype(np.int32))
            for name, formula in self._formulas.items()
        ]

    def _values(
        self, formula: Formula, named: dict[str, float], frame: np.ndarray, coordinates: np.ndarray
    ) -> np.ndarray:
        points = coordinates[: len(frame) - 1].T
        x, y, z = (frame[0] + points @ frame[1:]).T
        r = np.linalg.norm(points, axis=1)
        values = formula(x=x, y=y, z=z, r=r, **named) + np.zeros(len(x))
        if not (np.abs(values) < LARGEST_INDEX).all():
            raise ValueError(
                f"the {self._option} {formula.text[:60]!r} is infinite, undefined or vast in the "
                f"domain; keep it below {LARGEST_INDEX:g}"
            )
        return values


def _region_key(name: str, domain: Domain) -> int | str:
    if isinstance(domain.doubt, ValueError):
        raise domain.doubt
    if domain.doubt:
        warnings.warn(domain.doubt, stacklevel=1)
    # An accented letter may be one character or two, depending on the system it was typed on.
    by_name: dict[str, int | str] = {key: key for key in domain.regions if isinstance(key, str)}
    by_name = {unicodedata.normalize("NFC", n): key for n, key in (by_name | domain.names).items()}
    by_number = {str(key): key for key in domain.regions if isinstance(key, int)}
    if (key := (by_number | by_name).get(unicodedata.normalize("NFC", name))) is None:
        remedy = "use one of those" if domain.regions else "give a plain --index N"
        raise ValueError(f"the mesh has no region {name!r} ({_listing(domain)}); {remedy}")
    if by_number.get(name, key) != key:
        warnings.warn(
            f"{name} is the name of one region and the number of another; it is taken as the name",
            stacklevel=1,
        )
    return key


def _listing(domain: Domain) -> str:
    names: dict[int | str, str] = {n: f"{name} ({n})" for name, n in domain.names.items()}
    keys = sorted(domain.regions, key=lambda key: (isinstance(key, int), key))
    return f"its regions: {listed(names.get(key, str(key)) for key in keys)}"
