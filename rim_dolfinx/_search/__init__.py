"""The public calls, and the driver behind them."""

from rim_dolfinx._search.calls import extreme, nearest, solve
from rim_dolfinx._search.locating import indicator, locate
from rim_dolfinx._search.result import IncompleteWarning, Result

__all__ = ["IncompleteWarning", "Result", "extreme", "indicator", "locate", "nearest", "solve"]
