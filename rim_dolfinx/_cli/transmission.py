"""The `transmission` command: choose a mesh for the waves, solve, and judge the digits."""

import functools
import math
import warnings
from argparse import Namespace
from typing import Any

from mpi4py import MPI

import numpy as np

import rim_dolfinx as rim
from rim_dolfinx._cli.answer import Answer, find, region_of, solver_options, wanted
from rim_dolfinx._cli.arguments import SHAPES
from rim_dolfinx._cli.material import Material
from rim_dolfinx._cli.model import MaterialModel
from rim_dolfinx._files import shapes
from rim_dolfinx._files.meshes import Domain, distribute, read_cells
from rim_dolfinx._problems.notices import each_warning_once
from rim_dolfinx._problems.singularities import Singularities
from rim_dolfinx._studies.adapt import reach
from rim_dolfinx._studies.assessing import check_accuracy, estimate
from rim_dolfinx._studies.geometry import corners_of
from rim_dolfinx._studies.resolution import expected_error, mesh_size_for

# By dimension, the degree that reaches four digits fastest; a file's mesh is usually finer.
SHAPE_DEGREE, FILE_DEGREE = {2: 3, 3: 4}, 2
# The relative error of a first run, and that from which a mesh is called too coarse.
FOUR_DIGITS, TOO_COARSE = 1e-4, 3e-3
# Cells no larger than this share of the inradius resolve the shape, however long the waves.
LARGEST_CELL = {2: 0.3, 3: 0.7}
# The cell at a re-entrant corner, over the error aimed at; smaller than the last, rounding wins.
CORNER_CELL, SMALLEST_CORNER_CELL = 50, 1.5e-4
# The lowest mode of a disc has √n k = 4 / radius: the offset that Weyl's law lacks.
LOWEST_PHASE = 4
# A new mesh must have cells smaller by this factor to be worth a second solve.
WORTH_REMESHING = 0.85
# A mesh too coarse for the eigenvalues sought overrates them, so refine by steps no bolder.
BOLDEST_REMESHING = 0.5


def solve_transmission(options: Namespace, comm: MPI.Intracomm) -> Answer:
    """The transmission eigenvalues that the options describe."""
    material = Material(options)
    if options.accuracy is not None:
        check_accuracy(options.accuracy)
    with each_warning_once():
        return study_of(options, [material], comm).answer()


def study_of(
    options: Namespace, materials: list[Material], comm: MPI.Intracomm, error: float = FOUR_DIGITS
) -> "Study":
    """On the file's mesh, or on one of the shape that has this error for each material."""
    if not options.mesh:
        return _study_of_shape(options, materials, comm, error)
    domain = distribute(lambda: read_cells(options.mesh), comm)
    return Study(options, materials, domain, options.degree or FILE_DEGREE)


class Study:
    """A material on one mesh. Of several, it is the one with the shortest waves."""

    def __init__(
        self,
        options: Namespace,
        materials: list[Material],
        domain: Domain,
        degree: int,
        mesh_size: float | None = None,
    ) -> None:
        self.options, self.domain = options, domain
        self.degree, self.mesh_size = degree, mesh_size
        # Only absorption makes the index depend on k, and it always comes with a region.
        k = (self.largest_k() if options.re else 0) or math.inf
        contrasts = np.array([material.contrast(domain, k) for material in materials])
        self.material = materials[domain.mesh.comm.allreduce(contrasts.sum(axis=1)).argmax()]
        self.contrast = contrasts.max(axis=0)
        if not options.fit:
            self._check_request()

    def model(self, material: Material | None = None) -> MaterialModel:
        """What the problem is made from."""
        return MaterialModel(material or self.material, self.domain, self.degree)

    def _check_request(self) -> None:
        """Refuse what the problem would, in the command's own words."""
        options = self.options
        region = region_of(options) or rim.Rectangle((0, 0))
        cut, crowd = bool(options.absorption), bool(options.obstacle)
        singularities = Singularities.of(self.domain.mesh, self.largest_contrast() ** 2, cut, crowd)
        if refusal := singularities.refusal(region, _as_options):
            raise ValueError(refusal)

    @functools.cached_property
    def _first_solve(self) -> tuple[rim.Result, list[warnings.WarningMessage]]:
        """Its warnings are held back, since it may serve only to choose a finer mesh."""
        with warnings.catch_warnings(record=True) as caught:
            return find(self.model().problem, self.options), caught

    @property
    def result(self) -> rim.Result:
        """The eigenvalues at the first degree, with their warnings."""
        result, caught = self._first_solve
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
        return result

    def largest_k(self) -> float:
        """The largest |k| sought, which for --lowest only a solve can tell."""
        region = region_of(self.options)
        values = region._outline() if region else self._first_solve[0].eigenvalues
        return math.sqrt(np.abs(values).max(initial=0))

    def largest_contrast(self) -> float:
        """The largest √|n|, or 1."""
        return float(self.domain.mesh.comm.allreduce(self.contrast.max(initial=1), op=MPI.MAX))

    def answer(self) -> Answer:
        """Solve, and estimate or refine if asked to."""
        options, model, keywords = self.options, self.model(), solver_options(self.options)
        estimates = shortfall = None
        if options.accuracy is not None:
            refined = reach(model, wanted(options), options.accuracy, **keywords)
            assert isinstance(refined.model, MaterialModel)
            result, estimates = refined.result, refined.estimate.errors
            model, shortfall = refined.model, refined.shortfall
        elif options.estimate:
            result = self.result
            found = estimate(model, result, wanted(options), **keywords)
            estimates = found.errors
            if found.doubt:
                _warn(f"eigenvalues may be missing: {found.doubt}")
        else:
            self.warn_if_coarse()
            result = self.result
        return Answer(result, self.discretisation(model), estimates, shortfall, model.domain)

    def discretisation(self, model: MaterialModel | None = None) -> dict[str, Any]:
        """For the report: that of the study, or of a model that was refined from it."""
        model = model or self.model()
        cells = model.mesh.topology.index_map(model.mesh.topology.dim).size_global
        return {"cells": cells, "mesh_size": self.mesh_size, "degree": model.degree}

    def warn_if_coarse(self) -> None:
        """Judge the mesh by its cells per wavelength, and by its corners."""
        mesh = self.domain.mesh
        error = expected_error(mesh, self.largest_k() * self.contrast, self.degree)
        if error > TOO_COARSE:
            size = "no digit" if error > 0.3 else f"errors of {error:.1%}"
            swept = self.options.sweep
            remedies = (
                " or a higher --degree" if swept else ", a higher --degree, or --accuracy 1e-4"
            )
            _warn(
                f"the mesh is too coarse for these eigenvalues: expect {size} in the largest, and "
                f"some may be missing; use a finer mesh{remedies}"
            )
        elif self.options.mesh and (corner := corners_of(mesh).sharpest):
            _warn(
                f"the re-entrant corner at {corner} costs digits unless the cells there are tiny; "
                "--estimate shows how many"
            )


def _as_options(region: rim.Rectangle) -> str:
    return "--re {:g} {:g} --im {:g} {:g}".format(*region.re, *region.im)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _study_of_shape(
    options: Namespace, materials: list[Material], comm: MPI.Intracomm, error: float
) -> Study:
    """The shape on a mesh that resolves the shortest wave sought."""
    make = getattr(shapes, options.shape.replace("-", "_"))
    shape: shapes.Shape = make(**{name: getattr(options, name) for name in SHAPES[options.shape]})
    degree = options.degree or SHAPE_DEGREE[shape.dimension]
    final_degree = degree
    if options.accuracy is not None and options.accuracy < FOUR_DIGITS:
        # More digits come cheaper from one more degree than from smaller cells.
        error, final_degree = options.accuracy, degree + 1
    # An odd order of cells is no better than the even one below it. In 2D a spare one is cheap.
    order = min(2 * math.ceil((final_degree + (shape.dimension == 2)) / 2), shapes.HIGHEST_ORDER)
    corner_size = max(CORNER_CELL * error, SMALLEST_CORNER_CELL)

    def study_at(size: float) -> Study:
        domain = distribute(lambda: shapes.mesh_shape(shape, size, order, corner_size), comm)
        return Study(options, materials, domain, degree, size)

    if options.mesh_size:
        return study_at(options.mesh_size)
    size = LARGEST_CELL[shape.dimension] * shape.inradius * shape.size
    study = study_at(size)
    contrast = study.largest_contrast()
    k = _guess_k(shape, options.lowest, contrast) if options.lowest else study.largest_k()
    needed = mesh_size_for(error, k * contrast, final_degree)
    while True:
        if needed < WORTH_REMESHING * size:
            size, study = needed, study_at(needed)
        needed = mesh_size_for(error, study.largest_k() * contrast, final_degree)
        if needed >= WORTH_REMESHING * size:
            return study
        needed = max(needed, BOLDEST_REMESHING * size)


def _guess_k(shape: shapes.Shape, count: int, contrast: float) -> float:
    """About the `count`th |k|, from Weyl's law for both waves together."""
    dim = shape.dimension
    density = shape.volume * (1 + contrast**dim) / (4 * math.pi if dim == 2 else 6 * math.pi**2)
    weyl = math.pow((count - 1) / density, 1 / dim)
    return math.hypot(weyl, LOWEST_PHASE / contrast / shape.inradius) / shape.size
