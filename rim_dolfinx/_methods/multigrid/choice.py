"""The cost of factoring, in steps of the multigrid iteration. It never decides an answer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.requests import Ranked, Request
from rim_dolfinx._shifted.forecast import DOUBT
from rim_dolfinx._shifted.multilevel.cost import Cost, strips_for
from rim_dolfinx._shifted.operator import Operator

# A search with a good cycle costs about 42 steps, with its set-up and its test. It must promise a
# clear gain, since it may stall, and a count is the better evidence.
WORTHWHILE_STEPS = 60
# Aggregation squares the graph, which costs this many nanoseconds for each entry of the square.
SQUARING = 33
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
        forecast = operator.forecast
        if isinstance(request, Ranked):
            start, count = max(request.anchor, 0), float(request.count)
        else:
            start = max(request._bounds.left, 0)
            count = forecast.count(0, max(request._bounds.right, 0))
        if forecast.count(0, start) > max(count, 8):
            return None
        steps = partial(_steps, operator, count)
        work, width = forecast.factor_work, max(1.2 * count, 8)
        gain = steps(work, width) / WORTHWHILE_STEPS
        if gain > 1 / DOUBT and (gain < DOUBT or not forecast.is_mesh):
            work = job.factor_work(operator)
        if (affordable := min(steps(work, width), cls.steps)) < WORTHWHILE_STEPS:
            return None
        # The iteration takes 2.5 steps for each of the trial's, which may cost a seventh of all.
        return cls(affordable, min(affordable / 2.5, steps(work, 8) / 7))

    @classmethod
    def without_levels(cls, job: Job, request: Request) -> Budget | None:
        """Likewise for products alone. A mesh's ends are too crowded for those."""
        assert isinstance(request, Ranked)
        operator = job.operator_for(request)
        forecast, width = operator.forecast, max(1.2 * request.count, 8)
        if forecast.is_mesh and forecast.separator < operator.rows.size / DOUBT**2:
            return None
        # An end takes three factorizations, and off a mesh the forecast of each is low.
        work = 3 * DOUBT * forecast.factor_work
        affordable = _steps(operator, request.count, work, width, coarsens=False)
        return cls(min(affordable, cls.steps)) if affordable >= WORTHWHILE_STEPS / DOUBT else None


def _steps(
    operator: Operator, count: float, work: float, width: float, coarsens: bool = True
) -> float:
    """What a search with a factor of so many multiplications costs, in steps."""
    forecast, rows, cost = operator.forecast, operator.rows, Cost(operator, operator.real)
    fills = coarsens and not forecast.is_mesh
    fill = min((rows.size / AGGREGATE) ** 2, work ** (2 / 3)) if fills else 0
    # In the rough nanoseconds of `Cost`, on one rank.
    column = (2 - operator.real) * (0.37 * (cost.entries + fill) + rows.size * (17 + 0.4 * width))
    set_up = SQUARING * forecast.hub_pairs * coarsens
    factoring = rows.comm.size * cost.factoring(work, strips_for(count))
    return float((factoring - set_up) / (width * column))
