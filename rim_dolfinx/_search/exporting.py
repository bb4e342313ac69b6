"""A result's eigenfunctions as a file for ParaView."""

import os
from collections.abc import Iterable
from pathlib import Path

from rim_dolfinx._parallel.atomic import check_writable, drafts_of
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._plots.samples import chosen_modes
from rim_dolfinx._plots.vtu import vtu_of_modes
from rim_dolfinx._search.archive import comm_of
from rim_dolfinx._search.result import Result


def export(result: Result, name: str | os.PathLike[str], modes: int | Iterable[int] | None) -> None:
    """Replace the file only once the new one is whole. Collective."""
    comm = comm_of(result)
    with on_every_rank(comm):
        path = Path(name)
        if path.suffix.lower() != ".vtu":
            raise ValueError(f"{path} must end in .vtu, by which ParaView knows the format")
        chosen = chosen_modes(modes, len(result.eigenvalues), len(result.eigenvectors))
        if comm.rank == 0:
            check_writable(path)
    if any(other != chosen for other in comm.allgather(chosen)):
        raise ValueError("modes differs between the ranks; give the same on each")
    pieces = vtu_of_modes(
        result.eigenvalues, result.eigenvectors, chosen, convention=result._convention
    )
    with on_every_rank(comm):
        if pieces is not None:
            with drafts_of([path]) as (draft,), draft.open("wb") as stream:
                stream.writelines(pieces)
