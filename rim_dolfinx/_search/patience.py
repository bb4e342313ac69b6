"""How long an examiner is given: before another takes over, and before a search gives up."""

from dataclasses import replace

from rim_dolfinx._examiners.retreat import MOST_FAILURES
from rim_dolfinx._examiners.verdict import Examiner, Task, Verdict

# After this many boxes were split in vain, the trouble is widespread, and not worth tracing.
WIDESPREAD = 6


class Impatient:
    """An examiner that, after enough failures, gives a box up at its first trouble."""

    def __init__(self, examiner: Examiner) -> None:
        self._examiner, self.batch = examiner, examiner.batch
        self._failures = 0

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        if self._failures >= WIDESPREAD:
            tasks = [replace(task, failures=MOST_FAILURES) for task in tasks]
        verdicts = self._examiner.examine(tasks)
        self._failures += sum(v.kind == "unresolved" and v.task.failures > 0 for v in verdicts)
        return verdicts


class WithFallback:
    """The Krylov path, and the contour path for boxes where halving brings no rational fit."""

    def __init__(self, krylov: Examiner, contour: Examiner) -> None:
        self._krylov, self._contour, self.batch = krylov, contour, krylov.batch

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        fitted = [task for task in tasks if task.unfitted < MOST_FAILURES]
        unfitted = [task for task in tasks if task.unfitted >= MOST_FAILURES]
        return self._krylov.examine(fitted) + self._contour.examine(unfitted)
