"""A progress bar for long searches."""

import sys
from collections.abc import Callable, Iterator

from mpi4py import MPI

from rim_dolfinx._examiners.verdict import Verdict
from rim_dolfinx._regions import Box

# Unless asked for, the bar waits this many seconds, so that quick searches print nothing.
DELAY = 2.0


def with_progress(
    verdicts: Iterator[Verdict],
    boxes: list[Box],
    wanted: Callable[[Box], bool],
    comm: MPI.Intracomm,
    show: bool | None,
) -> Iterator[Verdict]:
    """Pass the verdicts on, while rank 0 shows the share of the boxes that is settled."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if comm.rank or not (on_terminal if show is None else show):
        yield from verdicts
        return
    from tqdm import tqdm

    shares = dict.fromkeys(boxes, 1 / len(boxes))
    layout = "searching {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(
        total=1.0, delay=0 if show else DELAY, leave=False, bar_format=layout, miniters=0
    ) as bar:
        for count, verdict in enumerate(verdicts, 1):
            share = shares.pop(verdict.task.box, 0.0)
            children = [task.box for task in verdict.children if wanted(task.box)]
            shares.update({box: share / len(children) for box in children})
            bar.set_postfix_str(f"{count} boxes", refresh=False)
            bar.update(0.0 if children else min(share, 1 - bar.n))
            yield verdict
