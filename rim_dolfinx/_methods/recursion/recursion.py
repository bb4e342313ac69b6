"""The recursive integral method: examine a box, drop it if it is settled, else split it."""

from collections.abc import Callable, Iterator

from rim_dolfinx._methods.recursion.verdict import Examiner, Task, Verdict
from rim_dolfinx._regions import Box


def recurse(
    examiner: Examiner,
    boxes: list[Box],
    wanted: Callable[[Box], bool],
    reason_to_stop: Callable[[], str | None],
) -> Iterator[Verdict]:
    """Yield a verdict on each box and, depth first, on the pieces of those that are split.

    Args:
        examiner: Judges the boxes.
        boxes: They cover the region.
        wanted: Whether a box touches the region.
        reason_to_stop: Asked between examinations; any boxes left are then unresolved.
    """
    pending = [Task(box) for box in boxes if wanted(box)]
    while pending:
        if reason := reason_to_stop():
            yield from (Verdict(task, "unresolved", reason, stopped=True) for task in pending)
            return
        batch, pending = pending[: examiner.batch], pending[examiner.batch :]
        verdicts = examiner.examine(batch)
        yield from verdicts
        pending[:0] = [task for v in verdicts for task in v.children if wanted(task.box)]
