"""Sizes past which an input is a slip or a damaged header, refused before any work is done."""

# Some forty times the million unknowns at which a direct solver needs gigabytes.
MOST_CELLS = 20_000_000
MOST_NODES = 200_000_000
MOST_ROWS = 50_000_000
# PETSc's usual 32-bit indices count no further.
MOST_ENTRIES = 2_000_000_000
# Files are read whole, and parsing takes a few times their size.
MOST_BYTES = 8_000_000_000


def check_count(count: float, limit: int, what: str) -> None:
    """Refuse a count from a file's header that is negative or past its limit."""
    if count < 0:
        raise ValueError(f"it claims {count:,} {what}, so it is damaged; write it again")
    if count > limit:
        raise ValueError(
            f"it claims {count:,} {what}, past the limit of {limit:,}; "
            "check that it is intact, or use a smaller problem"
        )
