"""The region that a ranked request to a definite pencil turns out to have searched."""

from rim_dolfinx._eigenpairs.definite import CLEARANCE
from rim_dolfinx._eigenpairs.standard import Eigenvalue
from rim_dolfinx._methods.requests import Nearest, Ranked
from rim_dolfinx._regions import Disc, Rectangle, Region
from rim_dolfinx._regions.shapes import LARGEST_COORDINATE


def covering(request: Ranked, found: list[Eigenvalue], reach: float) -> Region:
    """It just holds these, which are in the request's order; `reach` stands in for no radius."""
    values = [one.value for one in found] or [0j]
    if not isinstance(request, Nearest):
        return Rectangle(re=(min(z.real for z in values), max(z.real for z in values)))
    radius = (1 + CLEARANCE) * abs(values[-1] - request.target)
    return Disc(request.target, min(radius or reach, LARGEST_COORDINATE))
