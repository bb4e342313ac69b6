"""Numbers from a file, as text or binary, never read past their end."""

import re
import warnings
from abc import ABC, abstractmethod

import numpy as np

from rim_dolfinx._files.source import TRUNCATED, decoded

# Past this, a double no longer tells neighbouring integers apart.
_LARGEST_INTEGER = 2**53
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")


def parse_numbers(text: bytes) -> np.ndarray:
    """All the numbers in a text, or an error that quotes the first word that is not one."""
    # NumPy reads a blank text as the number -1.
    if not text or text.isspace():
        return np.empty(0)
    try:
        # Before 2.3, NumPy only warns, and returns the numbers up to the fault.
        with warnings.catch_warnings(action="error", category=DeprecationWarning):
            return np.fromstring(text.translate(_FORTRAN_EXPONENT), sep=" ")
    except (ValueError, DeprecationWarning):
        words = (match[0] for match in re.finditer(rb"\S+", text))
        culprit = next((word for word in words if not _is_number(word)), text)
        raise ValueError(
            f"{decoded(culprit[:30])!r} stands where a number belongs; "
            "write numbers as 1.5e-3, with spaces between them"
        ) from None


def _is_number(word: bytes) -> bool:
    try:
        float(word.translate(_FORTRAN_EXPONENT))
    except ValueError:
        return False
    return b"_" not in word


def as_integers(values: np.ndarray) -> np.ndarray:
    """Values that count or index something, as 64-bit integers."""
    with np.errstate(invalid="ignore"):
        whole = (np.abs(values) < _LARGEST_INTEGER) & (values == np.round(values))
    if not whole.all():
        raise ValueError(
            f"{values[~whole][0]} stands where a count or an index belongs, so it is damaged; "
            "write it again"
        )
    return values.astype(np.int64)


class Numbers(ABC):
    """A cursor. Types are NumPy's codes, such as "i4", which only a binary file needs."""

    @abstractmethod
    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """The next `count` records, as an array (count, width) for each field (type, width)."""

    @abstractmethod
    def ahead(self, code: str) -> np.ndarray:
        """All that is left, taken as numbers of one type, without moving on."""

    def reals(self, count: int) -> np.ndarray:
        """The next `count` doubles."""
        return self.records(count, ("f8", 1))[0].ravel()

    def integers(self, count: int, code: str) -> np.ndarray:
        """The next `count` integers."""
        return as_integers(self.records(count, (code, 1))[0].ravel())

    def integer(self, code: str) -> int:
        """The next integer."""
        return int(self.integers(1, code)[0])


class TextNumbers(Numbers):
    """Numbers separated by white space."""

    def __init__(self, text: bytes) -> None:
        self.rest = parse_numbers(text)

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        ends = np.cumsum([width for _, width in fields])
        total = count * int(ends[-1])
        if not 0 <= total <= self.rest.size:
            raise ValueError(TRUNCATED)
        table, self.rest = self.rest[:total].reshape(count, ends[-1]), self.rest[total:]
        return np.hsplit(table, ends[:-1])

    def ahead(self, code: str) -> np.ndarray:
        return self.rest


class BinaryNumbers(Numbers):
    """Packed numbers from `position` on, in the byte order "<" or ">"."""

    def __init__(self, content: bytes, position: int, byte_order: str) -> None:
        self._content, self._byte_order = content, byte_order
        self.position = position

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        record = np.dtype([("", self._byte_order + code, (width,)) for code, width in fields])
        if not 0 <= count * record.itemsize <= len(self._content) - self.position:
            raise ValueError(TRUNCATED)
        table = np.frombuffer(self._content, record, count, self.position)
        self.position += table.nbytes
        return [
            table[name].astype(code)
            for name, (code, _) in zip(record.names or (), fields, strict=True)
        ]

    def ahead(self, code: str) -> np.ndarray:
        count = (len(self._content) - self.position) // np.dtype(code).itemsize
        return np.frombuffer(self._content, self._byte_order + code, count, self.position)
