"""The search of a fit's bounds for every parameter that matches the measured values.

A dense spectrum matches a short list at many parameters, each with a narrow basin. So the bounds
are cut into cells across which the eigenvalues move little, one solve with slopes models each cell,
and only the model is scanned finely. Its minima are then checked by solves, best first.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rim_dolfinx._studies.families.likelihood import DECISIVE, Explanation
from rim_dolfinx._studies.families.misfit import EXACT, Measurements
from rim_dolfinx._studies.families.model import Model

# The eigenvalues may change by this share from a cell's centre to its border.
REACH = 0.2
# Cells overlap by this factor, since a basin may lie on a border.
OVERLAP = 1.25
# Along each coordinate, the cells to begin with: by the number of coordinates, and then one.
FIRST_CELLS = {1: 6, 2: 3, 3: 2}
# The solves that the cells may take, and then the checks, for each coordinate.
MOST_SOLVES = 80
# A candidate that has been moved so often stays where it is.
HOPS = 8
# The points of a cell's scan, for one coordinate and for more.
SCAN = 256, 4096


@dataclass(frozen=True, eq=False)
class Candidate:
    """A minimum of a model's misfit; `hops` counts how often it was moved."""

    explanation: Explanation
    point: np.ndarray
    model: Model
    hops: int = 0

    def __lt__(self, other: Candidate) -> bool:
        return self.cost < other.cost

    @property
    def outliers(self) -> int:
        """How many values it takes for false peaks."""
        return int(self.explanation.outliers.sum())

    @cached_property
    def error(self) -> float:
        """About how far the misfit may be off."""
        return self.model.error(self.point)

    @cached_property
    def cost(self) -> float:
        """A misfit far below the model's error is luck, and earns nothing."""
        return self.explanation.cost(max(self.explanation.misfit, self.error / 10))

    def least_cost(self) -> float:
        """What a solve might show. Any few values might fit exactly, so only all may hope to."""
        floor = self.error / 10 if self.outliers else 0
        return self.explanation.cost(max(self.explanation.misfit - self.error, floor))


class Scan:
    """Everything is collective.

    Attributes:
        exhausted: Whether it ran out of solves before it had looked everywhere.
    """

    def __init__(
        self,
        measured: Measurements,
        model_at: Callable[[np.ndarray, bool], Model | None],
        low: np.ndarray,
        high: np.ndarray,
    ) -> None:
        self._measured, self._model_at, self._low, self._high = measured, model_at, low, high
        self._widths = high - low
        self._most_outliers = measured.most_outliers(low.size)
        self._models: list[Model] = []
        self._queue: list[Candidate] = []
        self._solves, self.exhausted = 0, False

    def minima(self, start: Model | None, whole: bool) -> list[Candidate]:
        """Those that are about as likely as the best, which comes first.

        Args:
            start: The model at the user's own guess.
            whole: Whether the box is so wide that its centre tells little of the rest.
        """
        size = self._low.size
        parts = np.full(size, FIRST_CELLS.get(size, 1) if whole else 1)
        cells = _cells((self._low + self._high) / 2, self._widths / 2, parts)
        if start:
            self._models.append(start)
            self._scan(start, self._reach(start))
        self._solves = MOST_SOLVES * size
        while cells:
            cells += self._survey(*cells.pop(0))
        self._solves = MOST_SOLVES * size
        return self._checked()

    def _survey(self, center: np.ndarray, half: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Scan a cell, and return its parts if it is too wide for one model."""
        known = (m for m in self._models if np.all(np.abs(m.origin - center) <= 1e-9 * half))
        if not (model := next(known, None) or self._solved(center)):
            return []
        # The values in view stand still and do not match, so one from afar may be the one to come.
        if model.rates @ half < REACH / 100 and model.mismatch() > REACH / 10:
            model = self._solved(center, wide=True) or model
        moves = model.rates * half
        hopeless = model.mismatch(self._most_outliers) > 1.5 * moves.sum() + REACH / 2
        if (fine := hopeless or np.linalg.norm(moves) <= REACH) or self._solves <= 0:
            self.exhausted |= not fine
            self._scan(model, half)
            return []
        # In three, the middle part keeps the model. Two are enough if they come within reach.
        parts = np.ones(len(half), dtype=int)
        parts[moves.argmax()] = 2
        parts[moves.argmax()] += np.linalg.norm(moves / parts) > REACH
        return _cells(center, half, parts)

    def _scan(self, model: Model, half: np.ndarray) -> None:
        low, high = self._around(model.origin, OVERLAP * half)
        if low.size == 1:
            shares = np.linspace(0, 1, SCAN[0])[:, None]
        else:
            shares = np.random.default_rng(0).random((SCAN[1], low.size))
        most = self._most_outliers
        counts = sorted({0, most, *(2**j for j in range(most.bit_length()))})
        for found in model.minima(low + shares * (high - low), low, high, counts):
            heapq.heappush(self._queue, Candidate(*found, model))

    def _checked(self) -> list[Candidate]:
        """Solve near each candidate that may compete, until its model's error does not matter."""
        settled: list[Candidate] = []
        limit = np.inf
        while self._queue:
            candidate = heapq.heappop(self._queue)
            if candidate.least_cost() > limit:
                continue
            explanation, point, error = candidate.explanation, candidate.point, candidate.error
            harmless = max(explanation.misfit / 20, self._measured.deviation / 20, EXACT / 2)
            near = self._nearer(candidate)
            if near or (error > harmless and candidate.hops <= HOPS):
                if model := near or self._solved(point):
                    heapq.heappush(
                        self._queue, self._descended(model, candidate, candidate.outliers)
                    )
                continue
            # The border of a cell may have stopped it on its way down.
            onward = self._descended(candidate.model, candidate, candidate.outliers)
            if onward.explanation.misfit < explanation.misfit - harmless and candidate.hops <= HOPS:
                heapq.heappush(self._queue, onward)
                continue
            settled.append(candidate)
            if (bound := explanation.cost(explanation.misfit + error) + DECISIVE) < limit:
                limit = bound
                # The scan skipped some counts of outliers.
                for outliers in candidate.outliers - 1, candidate.outliers + 1:
                    if 0 <= outliers <= self._most_outliers:
                        heapq.heappush(
                            self._queue, self._descended(candidate.model, candidate, outliers)
                        )
        return [candidate for candidate in sorted(settled) if candidate.cost <= limit]

    def _descended(self, model: Model, start: Candidate, outliers: int) -> Candidate:
        found = model.descend(start.point, *self._around(start.point, self._reach(model)), outliers)
        return Candidate(*found, model, start.hops + 1)

    def _reach(self, model: Model) -> np.ndarray:
        """The half-widths of a cell in which it holds."""
        return np.asarray(1 / np.maximum(model.rates * model.rates.size / REACH, 1 / self._widths))

    def _nearer(self, candidate: Candidate) -> Model | None:
        """A model that is much nearer to it than its own, if there is one."""
        weights = candidate.model.rates + REACH / self._widths

        def distance(model: Model) -> float:
            return weights @ np.abs(candidate.point - model.origin) if model.values.size else np.inf

        nearest = min(self._models[::-1], key=distance)
        return nearest if distance(nearest) < distance(candidate.model) / 2 else None

    def _solved(self, point: np.ndarray, wide: bool = False) -> Model | None:
        if self._solves <= 0:
            self.exhausted = True
            return None
        self._solves -= 1
        if model := self._model_at(point, wide):
            self._models.append(model)
        return model

    def _around(self, point: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.maximum(point - half, self._low), np.minimum(point + half, self._high)


def _cells(
    center: np.ndarray, half: np.ndarray, parts: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The centre and the half-widths of each part of a cell."""
    offsets = product(*((2 * np.arange(count) + 1) / count - 1 for count in parts))
    return [(center + half * offset, half / parts) for offset in offsets]
