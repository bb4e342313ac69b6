"""A family's eigenvalues near the measured ones, and their slopes, as a fit asks for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rim_dolfinx._problems.singularities import CLEARANCE
from rim_dolfinx._regions import Box, Rectangle
from rim_dolfinx._studies.families.family import NoProblemError, named
from rim_dolfinx._studies.families.misfit import Measurements
from rim_dolfinx._studies.families.model import Chart, Model
from rim_dolfinx._studies.families.slopes import Perturbation
from rim_dolfinx._studies.families.solver import Solver
from rim_dolfinx._studies.families.step import Step

# How far around the measured values a solve looks, relatively. The first covers a cell of the
# scan, and the others serve where that holds too few eigenvalues.
MARGINS = (0.3, 0.9, 4.0, 30.0)
# The step of a model's forward difference, over the width of the box that is searched.
ROUGH_STEP = 1e-6


class Objective:
    """Parameters are flat arrays here. Everything is collective.

    Attributes:
        troubles: The parameters at which a solve failed or was incomplete, in words.
        failure: The first error of the family or the solver.
    """

    def __init__(
        self,
        solver: Solver,
        measured: Measurements,
        shape: tuple[int, ...],
        tick: Callable[[], Any],
    ) -> None:
        self._solver, self._measured, self._shape, self._tick = solver, measured, shape, tick
        self.troubles: list[str] = []
        self.failure: Exception | None = None

    def step(self, parameter: np.ndarray, wide: bool, margin: float = MARGINS[0]) -> Step | None:
        """The eigenpairs near the measured values; None if the solve fails.

        The margin grows until there are any, or if `wide` until each has its nearest.
        """
        parameter, step = parameter.reshape(self._shape), None
        self._tick()
        for room in [margin, *(wider for wider in MARGINS if wider > margin)]:
            try:
                wider = self._solver.step(parameter, self._window(room))
            except NoProblemError as failure:
                if not step:
                    self.failure = self.failure or failure.error
                    self.troubles.append(f"at {named(parameter)}, the solve failed with {failure}")
                break
            step = wider
            enough = self._distances(step).max() <= room if wide else step.values.size
            if enough or not step.complete:
                break
        if step and not self.is_settled(step):
            shortfall = " ".join(step.result._shortfall().split())
            self.troubles.append(f"at {named(parameter)}, {shortfall}")
        return step

    def is_settled(self, step: Step) -> bool:
        """Whether no unresolved box could hold a better match."""
        measured = self._measured
        reaches = self._distances(step) * measured.scales
        return not any(
            np.any(Box(*box.re, *box.im).distance(measured.values) <= reaches)
            for box in step.result.unresolved
        )

    def slopes(self, step: Step, places: np.ndarray) -> np.ndarray:
        """To full accuracy for the values in these places, and zero for others or without any."""
        chosen = np.isin(step.values, step.values[places[places >= 0]])
        slopes = np.zeros((step.values.size, step.parameter.size), complex)
        if chosen.any():
            slopes[chosen] = Perturbation(self._solver.family, step.only(chosen)).slopes()[0]
        return np.nan_to_num(slopes)

    def model(self, step: Step, chart: Chart, widths: np.ndarray | None = None) -> Model:
        """About a step. With the widths of a box of coordinates, from cheaper differences."""
        parameter = step.parameter.ravel()
        origin, gains, slopes = chart.point(parameter), chart.gains(parameter), None
        if widths is not None and step.values.size:
            offsets = np.maximum(ROUGH_STEP * widths * gains, 1e3 * np.spacing(np.abs(parameter)))
            offsets *= np.where(parameter + offsets > chart.high, -1, 1)
            try:
                slopes = Perturbation(self._solver.family, step).rough_slopes(offsets)
            except NoProblemError:
                slopes = None
        if slopes is None:
            slopes = self.slopes(step, np.arange(step.values.size))
        slopes = np.nan_to_num(slopes) * gains
        window = step.result._region
        assert isinstance(window, Rectangle)
        return Model(
            self._measured, origin, step.values, slopes, bool(chart.logarithmic.all()), window
        )

    def _window(self, margin: float) -> Rectangle:
        """Clear of a cut or a crowd of eigenvalues at zero."""
        window, measured = self._measured.window(margin), self._measured
        if not self._solver.family.singularities.meets(window):
            return window
        left = min(CLEARANCE * measured.values.real.min(), measured.span.left)
        return Rectangle((left, window.re[1]), window.im)

    def _distances(self, step: Step) -> np.ndarray:
        """The relative distance of each measured value from its match."""
        measured = self._measured
        partners = measured.match(step.values)
        distances = np.abs(np.append(step.values, 0)[partners] - measured.values)
        return np.where(partners < 0, np.inf, distances / measured.scales)
