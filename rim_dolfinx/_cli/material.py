"""The index of refraction, from the `--index` options to a coefficient on a mesh."""

import copy
import unicodedata
import warnings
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
    """A formula for each of some regions, and under the name "" one for all other cells.

    The formulas may use `names`, which are swept or fitted, and get their values from `at`.
    """

    def __init__(self, options: Sequence[str], names: Sequence[str] = ()) -> None:
        self._values = dict.fromkeys(map(str.lower, names), np.nan)
        self._formulas: dict[str, Formula] = {}
        for option in options:
            region, _, text = option.rpartition("=")
            region = region.strip()
            if region in self._formulas:
                raise ValueError(
                    f"--index is given twice for {region or 'the whole domain'}; "
                    "give it once, or once per region as NAME=N"
                )
            self._formulas[region] = Formula(text, self._values)
        self._used = set().union(*(formula.variables for formula in self._formulas.values()))
        for name in names:
            if name.lower() not in self._used:
                raise ValueError(
                    f"no --index formula uses the variable {name}, so it would change nothing; "
                    f"write it into one, as in --index {name}"
                )

    def at(self, values: Iterable[float]) -> Self:
        """With these values for its names."""
        twin = copy.copy(self)
        twin._values = dict(zip(self._values, values, strict=True))
        return twin

    def coefficient(self, domain: Domain, degree: int) -> Any:
        """A number, or the projection of n on discontinuous elements. Collective.

        The projection's error is two orders smaller than that of elements of the same degree.
        """
        varies = not self._used.isdisjoint(VARIABLES)
        index = self._projection(domain, degree if varies else 0)
        if not varies and list(self._formulas) == [""]:
            return complex(self._formulas[""](**self._values))
        return index

    def contrast(self, domain: Domain) -> np.ndarray:
        """For each cell, how many times shorter the shorter of the two waves is than v's."""
        index = self._projection(domain, 0)
        means = index.x.array[index.function_space.dofmap.list[:, 0]]
        return np.asarray(np.sqrt(np.maximum(np.abs(means), 1)))

    def _projection(self, domain: Domain, degree: int) -> fem.Function:
        mesh = domain.mesh
        # Legendre moments sample the inside of a cell only, where a formula such as 1/r is finite.
        variant = basix.LagrangeVariant.legendre if degree else basix.LagrangeVariant.unset
        element = basix.ufl.element("DG", mesh.basix_cell(), degree, lagrange_variant=variant)
        index = fem.Function(fem.functionspace(mesh, element), dtype=np.complex128)
        with on_every_rank(mesh.comm):
            for formula, cells in self._parts(domain):
                index.interpolate(partial(_values, formula, self._values, domain.frame), cells)
        return index

    def _parts(self, domain: Domain) -> list[tuple[Formula, np.ndarray]]:
        """Each formula with its cells on this rank."""
        owners = np.full(len(domain.mesh.topology.original_cell_index), "", dtype=object)
        for name in filter(None, self._formulas):
            cells = domain.regions[_region_key(name, domain)]
            if others := set(owners[cells]) - {""}:
                raise ValueError(
                    f"the regions {min(others)} and {name} overlap; give --index for one of them"
                )
            owners[cells] = name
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
    formula: Formula, named: dict[str, float], frame: np.ndarray, coordinates: np.ndarray
) -> np.ndarray:
    points = coordinates[: len(frame) - 1].T
    x, y, z = (frame[0] + points @ frame[1:]).T
    values = formula(x=x, y=y, z=z, r=np.linalg.norm(points, axis=1), **named) + np.zeros(len(x))
    if not (np.abs(values) < LARGEST_INDEX).all():
        raise ValueError(
            f"the index {formula.text[:60]!r} is infinite, undefined or vast in the domain; "
            f"keep it below {LARGEST_INDEX:g}"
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
