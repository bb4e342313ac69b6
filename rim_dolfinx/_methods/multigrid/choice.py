"""The cost of factoring, in steps of the multigrid iteration. It never decides an answer."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rim_dolfinx._kernel import native
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.requests import Ranked, Request

# A search with a good cycle costs about 42 steps, with its set-up and its test. It must promise a
# clear gain, since it may stall, and a count is the better evidence.
WORTHWHILE_STEPS = 60
# The forecast of a factor's work from the graph alone can be off by this factor.
DOUBT = 3.0


@dataclass(frozen=True)
class Budget:
    """How many steps to allow.

    Attributes:
        steps: For the iteration.
        trial: For conjugate gradients to show first that the cycle is good; 0 for no such trial.
    """

    steps: float = 400
    trial: float = 0

    @classmethod
    def beside_factoring(cls, job: Job, request: Request) -> Budget | None:
        """As many as cost what factoring would; None if that is too few."""
        operator = job.operator_for(request)
        forecast, rows = operator.forecast, operator.rows
        if isinstance(request, Ranked):
            start, count = max(request.anchor, 0), float(request.count)
        else:
            start = max(request._bounds.left, 0)
            count = forecast.count(0, max(request._bounds.right, 0))
        if forecast.count(0, start) > max(count, 8):
            return None
        entries = rows.comm.allreduce(operator.matrices[0].nnz)

        def steps(work: float, width: float) -> float:
            """Both in rough nanoseconds. Each solve reads about 5 work^(2/3) entries."""
            factoring = 0.1 * work + 6 * work ** (2 / 3) * (9 + count / 2)
            step = width * (0.55 * entries + rows.size * (25 + 0.6 * width))
            # The kernel factors on one rank, and all of them share a step.
            return float(factoring / step * math.sqrt(rows.comm.size))

        work, width = forecast.factor_work, max(1.2 * count, 8)
        if (
            native
            and rows.comm.size == 1
            and 1 / DOUBT < steps(work, width) / WORTHWHILE_STEPS < DOUBT
        ):
            work = job.backends.cache.native(operator, mirrored=True).work
        if (affordable := min(steps(work, width), cls.steps)) < WORTHWHILE_STEPS:
            return None
        # The iteration takes 2.5 steps for each of the trial's, which may cost a seventh of all.
        return cls(affordable, min(affordable / 2.5, steps(work, 8) / 7))
