"""What the examiners that factor at quadrature points have in common."""

from abc import ABC, abstractmethod

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._examiners.holomorphy import singularity_verdict
from rim_dolfinx._examiners.verdict import Task, Verdict
from rim_dolfinx._shifted.workshop import Workshop


class BoxwiseExaminer(ABC):
    """Takes one box at a time with all groups, and draws no contour round a pole of an fⱼ."""

    batch = 1

    def __init__(self, goal: Goal, workshop: Workshop) -> None:
        self._goal, self._groups, self._operator = goal, workshop.groups, workshop.whole

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        coefficients = self._operator.coefficients
        return [
            singularity_verdict(self._goal, coefficients, task) or self._examine(task)
            for task in tasks
        ]

    @abstractmethod
    def _examine(self, task: Task) -> Verdict:
        """Judge a box around which every fⱼ is holomorphic."""
