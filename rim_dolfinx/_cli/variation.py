"""`--sweep` and `--fit`: the transmission problem as a family in the variables of its index."""

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np

import rim_dolfinx as rim
from rim_dolfinx._cli.answer import region_of, search_options
from rim_dolfinx._cli.material import Material
from rim_dolfinx._cli.transmission import FOUR_DIGITS, WORTH_REMESHING, Study, study_of
from rim_dolfinx._files.measured import read_uncertainties, read_wave_numbers
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._problems.notices import each_warning_once, warn
from rim_dolfinx._studies.assessing import estimate
from rim_dolfinx._studies.families.fitting import fitted, measurements
from rim_dolfinx._studies.families.likelihood import SPLIT, ranks
from rim_dolfinx._studies.families.misfit import Measurements
from rim_dolfinx._studies.families.outcome import announce

# The relative error of the mesh on which a fit starts, at the highest index within its bounds.
SEARCH_ERROR = 1e-3
# A mesh error is well below the misfit if it is this many times smaller.
WELL_BELOW = 3


@dataclass(frozen=True)
class Swept:
    """A sweep, and its mesh."""

    sweep: rim.Sweep
    discretisation: dict[str, Any]


@dataclass(frozen=True)
class Fitted:
    """A fit.

    Attributes:
        measured: The wave numbers in the file.
        ranks: The place of each match in the spectrum, or NaN.
        mesh_errors: The absolute discretisation error of each matched λ.
    """

    fit: rim.Fit
    measured: np.ndarray
    ranks: np.ndarray
    mesh_errors: np.ndarray
    discretisation: dict[str, Any]

    @property
    def misfit(self) -> float:
        """In λ: relative, and the root mean square."""
        return _relative(self.fit.eigenvalues - self.measured**2, self.measured)

    @property
    def mesh_error(self) -> float:
        """Likewise."""
        return _relative(self.mesh_errors, self.measured)


def sweep_index(options: Namespace, comm: MPI.Intracomm) -> Swept:
    """The curves of the eigenvalues. Each rank takes whole steps, on its own copy of the mesh."""
    name, low, high, points = options.sweep
    material = Material(options, [name])
    with on_every_rank(comm):
        corners = [material.at([value]) for value in np.linspace(low, high, 5)]
        study = study_of(options, corners, MPI.COMM_SELF)
        study.warn_if_coarse()
    found = rim.sweep(
        _family(study, material),
        np.linspace(low, high, points),
        region_of(options) or options.lowest,
        comm=comm,
        **search_options(options),
    )
    return Swept(found, study.discretisation())


@each_warning_once()
def fit_index(options: Namespace, comm: MPI.Intracomm) -> Fitted:
    """The values of the variables that best explain the measured wave numbers."""
    names, *bounds = zip(*options.fit, strict=True)
    material, (low, high) = Material(options, names), np.array(bounds)
    with on_every_rank(comm):
        measured = read_wave_numbers(options.measured)
        data = measurements(measured**2, _noise(options, measured), bool(options.measured_lowest))
    start = np.where(low > 0, np.sqrt(np.abs(low * high)), (low + high) / 2)
    # The mesh is chosen as for a search that reaches as far as the measured values.
    sizing = Namespace(**vars(options) | {"re": (0, np.abs(measured).max() ** 2)})
    keywords = search_options(options)
    corners = [start, *product(*zip(low, high, strict=True))]
    study = study_of(sizing, list(map(material.at, corners)), comm, SEARCH_ERROR)
    fit = fitted(_family(study, material), lambda: data, start, (low, high), keywords)
    if options.shape and not options.mesh_size:
        finer = study_of(sizing, [material.at(fit.parameter)], comm, FOUR_DIGITS)
        if (finer.mesh_size or math.inf) < WORTH_REMESHING * (study.mesh_size or 0):
            study = finer
            fit = fitted(
                _family(study, material), lambda: data, fit.parameter, (low, high), keywords
            )
    announce(fit, names)
    model = study.model(material.at(fit.parameter))
    errors = estimate(model, fit._result).errors
    places = np.abs(fit.eigenvalues[:, None] - fit._result.eigenvalues).argmin(axis=1)
    errors = np.where(np.isnan(fit.eigenvalues), np.nan, errors[places])
    places = _ranks(model.problem, fit.eigenvalues, keywords)
    outcome = Fitted(fit, measured, places, errors, study.discretisation())
    scatter, name = max((outcome.misfit, "misfit"), (data.deviation, "noise"))
    if WELL_BELOW * outcome.mesh_error > scatter:
        remedy = "a finer mesh" if options.mesh else "a smaller --mesh-size"
        warn(
            f"the mesh's own error, {outcome.mesh_error:.1e}, is not well below the {name}, "
            f"{scatter:.1e}, and the standard errors leave it out; for more digits use "
            f"{remedy} or a higher --degree"
        )
    return outcome


def _noise(options: Namespace, measured: np.ndarray) -> Any:
    """That of λ = k², which is twice that of k."""
    if options.noise:
        return 2 * options.noise
    uncertainties = read_uncertainties(options.measured)
    return None if uncertainties is None else 2 * uncertainties / np.abs(measured)


def _ranks(
    problem: rim.TransmissionEigenproblem, matches: np.ndarray, keywords: dict[str, Any]
) -> np.ndarray:
    """Among the eigenvalues that `--measured-lowest` would count; none if they crowd at zero."""
    places, found = np.full(matches.size, np.nan), ~np.isnan(matches)
    if found.any() and not problem._singularities.crowd:
        region = Measurements(matches[found], lowest=True).window(SPLIT)
        result = rim.solve(problem, region, vectors=False, **keywords)
        places[found] = ranks(matches[found], result.eigenvalues) if result.complete else np.nan
    return places


def _family(study: Study, material: Material) -> Callable[[Any], rim.TransmissionEigenproblem]:
    return lambda values: study.model(material.at(np.ravel(values))).problem


def _relative(errors: np.ndarray, wave_numbers: np.ndarray) -> float:
    shares = np.abs(errors / wave_numbers**2)
    return float(np.sqrt(np.mean(shares[~np.isnan(shares)] ** 2)))
