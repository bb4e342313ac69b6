"""The recursion, and the public calls that start it."""

from rim_dolfinx._search.locating import indicator, locate
from rim_dolfinx._search.nearby import nearest
from rim_dolfinx._search.result import IncompleteWarning, Result
from rim_dolfinx._search.solving import solve

__all__ = ["IncompleteWarning", "Result", "indicator", "locate", "nearest", "solve"]
