"""A forecast of the cost of multigrid beside that of factoring. It never decides an answer."""

from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.requests import Request
from rim_dolfinx._shifted.operator import Operator

# The steps that a search takes with a good cycle, with its set-up and its test counted as steps too.
USUAL_STEPS = 45
# A factorization's multiplications, over the unknowns times the square of a separator's, to 3/2.
DISSECTION = 10.0


def affordable_steps(job: Job, request: Request, operator: Operator) -> float:
    """How many steps of the iteration cost as much as the factorizations would."""
    return 0
