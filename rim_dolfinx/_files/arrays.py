"""Files of named arrays: which of them is meant, and whether it may be loaded."""

from rim_dolfinx._files.limits import MOST_ENTRIES, MOST_ROWS, check_count
from rim_dolfinx._files.source import listed


def only_choice(shapes: dict[str, tuple[int, ...]], choice: str) -> str:
    """The name of the array that the user chose, or of the one square matrix among them."""
    square = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]]
    # MATLAB's numbers are 1 × 1.
    matrices = [name for name in square if shapes[name][0] > 1] or square or list(shapes)
    if choice in shapes:
        return choice
    if choice:
        raise ValueError(f"it has no matrix {choice!r} (it has: {listed(matrices)}); name one")
    if not matrices:
        raise ValueError("it holds no numbers; save a square matrix")
    if len(matrices) > 1:
        raise ValueError(
            f"it holds {len(matrices)} arrays ({listed(matrices)}); "
            f"add one to the file's name, as in FILE:{matrices[0]}"
        )
    return matrices[0]


def check_shape(shape: tuple[int, ...], entries: int) -> None:
    """Refuse an array that is past the limits, before it is loaded."""
    for size in shape:
        check_count(size, MOST_ROWS, "rows or columns")
    check_count(entries, MOST_ENTRIES, "entries")
