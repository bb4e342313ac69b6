"""A result as one HDF5 file of plain arrays, laid out as docs/saving.md says."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, fields
from functools import singledispatch
from pathlib import Path
from typing import Any, BinaryIO

from mpi4py import MPI

import numpy as np

from rim_dolfinx._parallel.atomic import HeldErrorFile, check_writable, drafts_of
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._regions import Band, Convention, Disc, Polygon, Rectangle, Region
from rim_dolfinx._search.result import ExaminedBox, Result, Stats

# Raised only when a dataset goes or changes its meaning.
FORMAT = 1
CONTENT = "rim-dolfinx result"
# The kinds of vector that are no Function. That of a Function is its element.
ARRAY, ROWS = "array", "distributed vector"
SIDES = ("eigenvectors", "left_eigenvectors")

_COLUMNS = ("eigenvalues", "errors", "error_bounds", "condition_numbers", "_roundings")
# The first version of HDF5 in which all that describes the data has checksums.
_HDF5_VERSIONS = ("v110", "v110")


@dataclass(frozen=True)
class Share:
    """A rank's share of an eigenvector, or of one member of a tuple that is one.

    Attributes:
        space: The same object for members whose entries have the same meaning.
        tables: Makes this rank's rows of the tables that give that meaning. Collective.
    """

    comm: MPI.Intracomm
    values: np.ndarray
    kind: str
    space: Any = None
    tables: Callable[[], Mapping[str, np.ndarray]] = field(default=dict)


@singledispatch
def share_of(vector: Any) -> Share:
    """Each module that makes another kind of eigenvector than an array registers it here."""
    return Share(MPI.COMM_SELF, np.asarray(vector, dtype=complex), ARRAY)


def members(vector: Any) -> list[Any]:
    """Those of a tuple, or of a tuple of tuples, in order; or else the vector alone."""
    if not isinstance(vector, tuple):
        return [vector]
    return [member for each in vector for member in members(each)]


def save(result: Result, name: str | os.PathLike[str]) -> None:
    """Replace the file only once the new one is whole. Collective, if the vectors are shared."""
    comm = comm_of(result)
    with ExitStack() as stack:
        stream = None
        with on_every_rank(comm):
            path = Path(name)
            if comm.rank == 0:
                check_writable(path)
                (draft,) = stack.enter_context(drafts_of([path]))
                stream = stack.enter_context(HeldErrorFile(draft, "r+"))
        write(result, stream)
        with on_every_rank(comm):
            stack.close()


def write(result: Result, stream: BinaryIO | None, notes: Mapping[str, str] | None = None) -> None:
    """Write the file, and any texts as notes, where there is a stream. Collective, likewise."""
    import h5py

    comm = comm_of(result)
    check = stream.check if isinstance(stream, HeldErrorFile) else lambda: None
    with ExitStack() as stack:
        file = None
        with on_every_rank(comm):
            if stream is not None:
                file = stack.enter_context(h5py.File(stream, "w", libver=_HDF5_VERSIONS))
                file.attrs.update(content=np.bytes_(CONTENT), format=FORMAT)
                for name in _COLUMNS:
                    _put(file, name.lstrip("_"), getattr(result, name))
                if convention := result._convention:
                    for name, column in convention.columns(result.eigenvalues).items():
                        _put(file, name, column)
                for name, text in {"search": _search_as_json(result), **(notes or {})}.items():
                    _put(file, name, np.frombuffer(text.encode(), dtype=np.uint8))
        # One array at a time, so that the first rank never holds them all.
        for name, rows in _shared_arrays(result):
            pieces = gather(comm, rows)
            with on_every_rank(comm):
                if file is not None and pieces is not None:
                    _put(file, name, np.concatenate(pieces), packed=name.startswith("spaces"))
                check()
        with on_every_rank(comm):
            stack.close()
            check()


def _shares(result: Result) -> list[Share]:
    return [share_of(member) for vector in result.eigenvectors[:1] for member in members(vector)]


def comm_of(result: Result) -> MPI.Intracomm:
    """The ranks that share its vectors."""
    return next((share.comm for share in _shares(result)), MPI.COMM_SELF)


def _space_numbers(shares: list[Share]) -> list[int]:
    """For each member, the first that has its space."""
    return [next(j for j, s in enumerate(shares) if s.space is share.space) for share in shares]


def _shared_arrays(result: Result) -> Iterator[tuple[str, np.ndarray]]:
    shares = _shares(result)
    for number in sorted(set(_space_numbers(shares))):
        for name, rows in shares[number].tables().items():
            yield f"spaces/{number}/{name}", rows
    for side in SIDES:
        for index, vector in enumerate(getattr(result, side)):
            for j, member in enumerate(members(vector)):
                values = share_of(member).values
                yield f"{side}/{index}/{j}", values if values.imag.any() else values.real


def _put(file: Any, name: str, array: np.ndarray, packed: bool = False) -> None:
    array = np.ascontiguousarray(array)
    options = {"compression": "gzip", "compression_opts": 1, "shuffle": True} if packed else {}
    # HDF5's own checksum of data passes a block of zeros, which is what a failed copy leaves.
    file.create_dataset(name, data=array, **options).attrs["crc32"] = zlib.crc32(array)


def _search_as_json(result: Result) -> str:
    shares = _shares(result)
    record = {
        "evidence": result.evidence,
        "skipped": result.skipped,
        "real": result._real,
        "region": _region_as_record(result._region),
        "convention": result._convention and asdict(result._convention),
        "boxes": [asdict(box) for box in result.boxes],
        "stats": asdict(result.stats),
        "members": [
            {"kind": share.kind, "space": number}
            for share, number in zip(shares, _space_numbers(shares), strict=True)
        ],
        **{side: len(getattr(result, side)) for side in SIDES},
    }
    return json.dumps(
        record, default=lambda x: [x.real, x.imag] if isinstance(x, complex) else x.item()
    )


class Archive:
    """A saved result, open for reading.

    Attributes:
        result: Without its vectors.
        kinds: That of each member of an eigenvector; empty if none was saved.
    """

    def __init__(self, file: Any) -> None:
        self._file = file
        with _damage_reported():
            content, version = file.attrs.get("content"), int(file.attrs.get("format", 0))
        if not isinstance(content, bytes) or content != CONTENT.encode():
            raise ValueError("it is an HDF5 file, but no result; give one from Result.save")
        if version > FORMAT:
            raise ValueError(
                f"it has format {version}, and this release reads up to {FORMAT}; "
                "upgrade rim-dolfinx"
            )
        columns: dict[str, Any] = {name: self._get(name.lstrip("_")) for name in _COLUMNS}
        text = self._get("search").tobytes()
        with _damage_reported():
            record = json.loads(text)
            self._counts = {side: record[side] for side in SIDES}
            self._spaces = [member["space"] for member in record["members"]]
            self.kinds: list[str] = [member["kind"] for member in record["members"]]
            named = record.get("convention")
            convention = named and Convention.of(named["eigenvalue"], named["speed"])
            self.result = Result(
                eigenvectors=(),
                boxes=tuple(_from_record(ExaminedBox, box) for box in record["boxes"]),
                stats=_from_record(Stats, record["stats"]),
                evidence=record["evidence"],
                skipped=record.get("skipped", 0.0),
                _region=_region_of(record["region"], convention),
                _convention=convention,
                _real=record.get("real", False),
                **columns,
            )

    def table(self, member: int, name: str) -> np.ndarray:
        """One of those that say what a member's entries mean."""
        return self._get(f"spaces/{self._spaces[member]}/{name}")

    def count(self, side: str) -> int:
        """The number of eigenvectors, or of left ones."""
        return int(self._counts[side])

    def vector(self, side: str, index: int) -> list[np.ndarray]:
        """The entries of each member of an eigenvector."""
        return [self._get(f"{side}/{index}/{j}").astype(complex) for j in range(len(self.kinds))]

    def _get(self, name: str) -> np.ndarray:
        with _damage_reported():
            dataset = self._file[name]
            array, checksum = np.asarray(dataset[()]), dataset.attrs["crc32"]
            if zlib.crc32(array) != checksum:
                raise OSError(f"the checksum of {name} is wrong")
        return array


@contextmanager
def opened(path: Path) -> Iterator[Archive]:
    """The file of a saved result. What is wrong with it is raised as a ValueError."""
    import h5py

    with path.open("rb") as stream:
        if not h5py.is_hdf5(os.fspath(path)):
            raise ValueError("it is no HDF5 file, or its start is lost; give one from Result.save")
        with _damage_reported():
            file = h5py.File(stream, "r")
        with file:
            yield Archive(file)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split())[:150]
        raise ValueError(f"it is damaged or truncated ({cause}); save or copy it again") from None


def _from_record[T](kind: type[T], record: dict[str, Any]) -> T:
    """Keys that a later release adds are passed over."""
    known = {each.name for each in fields(kind)}  # type: ignore[arg-type]
    return kind(
        **{k: tuple(v) if isinstance(v, list) else v for k, v in record.items() if k in known}
    )


def _region_as_record(region: Any) -> dict[str, Any]:
    record = {"shape": type(region).__name__, **asdict(region)}
    if isinstance(region, Band):
        # Any reader of this format can take it for the rectangle around it.
        box = region._bounds
        record |= {"re": (box.left, box.right), "im": (box.bottom, box.top)}
        del record["_convention"]
    return record


def _region_of(record: dict[str, Any], convention: Convention | None) -> Region:
    if record["shape"] == "Band":
        return Band(record["low"], record["high"], damping=record["damping"])._on(convention)
    if record["shape"] == "Disc":
        return Disc(complex(*record["center"]), record["radius"])
    if record["shape"] == "Polygon":
        return Polygon([complex(*vertex) for vertex in record["vertices"]])
    return Rectangle(record["re"], record["im"])
