"""Fewer second chances once a search is bound to be incomplete."""

from dataclasses import replace

from rim_dolfinx._examiners.goal import MOST_STRIKES
from rim_dolfinx._examiners.verdict import Examiner, Task, Verdict

# After this many boxes were split in vain, the trouble is widespread, and not worth tracing.
MOST_FAILURES = 6


class Impatient:
    """An examiner that, after enough failures, gives a box up at its first trouble."""

    def __init__(self, examiner: Examiner) -> None:
        self._examiner, self.batch = examiner, examiner.batch
        self._failures = 0

    def examine(self, tasks: list[Task]) -> list[Verdict]:
        if self._failures >= MOST_FAILURES:
            tasks = [replace(task, strikes=MOST_STRIKES) for task in tasks]
        verdicts = self._examiner.examine(tasks)
        self._failures += sum(v.kind == "unresolved" and v.task.strikes > 0 for v in verdicts)
        return verdicts
