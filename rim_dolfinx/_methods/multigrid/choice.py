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
# On a mesh, the forecast of a factor's work from the graph alone can be off by this factor.
DOUBT = 3.0
# Aggregation squares the graph, which costs this many nanoseconds for each entry of the square.
SQUARING = 50
# An aggregate holds about this many unknowns. Off a mesh, nearly any two aggregates are coupled.
AGGREGATE = 12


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
            fill = 0 if forecast.is_mesh else min((rows.size / AGGREGATE) ** 2, work ** (2 / 3))
            step = width * (0.55 * (entries + fill) + rows.size * (25 + 0.6 * width))
            set_up = SQUARING * forecast.hub_pairs
            # The kernel factors on one rank, and all of them share a step.
            return float((factoring - set_up) / step * math.sqrt(rows.comm.size))

        work, width = forecast.factor_work, max(1.2 * count, 8)
        gain = steps(work, width) / WORTHWHILE_STEPS
        in_doubt = gain > 1 / DOUBT and (gain < DOUBT or not forecast.is_mesh)
        if in_doubt and native and rows.comm.size == 1:
            work = job.backends.cache.native(operator, mirrored=True).work
        if (affordable := min(steps(work, width), cls.steps)) < WORTHWHILE_STEPS:
            return None
        # The iteration takes 2.5 steps for each of the trial's, which may cost a seventh of all.
        return cls(affordable, min(affordable / 2.5, steps(work, 8) / 7))
