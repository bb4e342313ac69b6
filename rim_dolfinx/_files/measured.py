"""Measured wave numbers: one to a line, or a column of a table, as people type and export them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rim_dolfinx._files.source import decoded, listed, naming, read_bytes, split_choice

# Far more than anyone measures.
MOST_LINES = 100_000

_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?"
_IMAGINARY = rf"(?:(?:{_REAL})?\*?(?:im|[ij])|[ij]\*?{_REAL})"
_NUMBER = re.compile(rf"(?:([+-]?{_REAL})(?=[+-]|$))?([+-]?{_IMAGINARY})?", re.ASCII)
_COMMENT = re.compile(r"#|//|^```|^\s*[%!]|\s[%!]\s*[^\W\d]")
_UNCERTAINTY = re.compile(r"\s*(?:±|\+/-)\s*\d+(?:[.,]\d+)?(?:[eE]-?\d+)?(?![.\d])")
# What programs write in place of a number that they lack.
_LACKING = re.compile(r"[\s\"]*(?:[+-]?(?:nan|inf|infinity|∞)|#?n/?a|#[\w/]+[!?])[\s\",;]*", re.I)
_AS_TYPESET = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None, "\x1a": None})
# Headings, once all but their letters and any unit are gone.
_K = r"(?:measured)?(?:k|kappa|κ|wavenumbers?)(?:measured|meas|values?)?"
_HEADINGS = {
    "k": re.compile(_K),
    "re": re.compile(rf"{_K}(?:re|real)|(?:re|real)(?:part)?(?:of)?(?:{_K})?"),
    "im": re.compile(rf"{_K}(?:im|imag|imaginary)|(?:im|imag|imaginary)(?:part)?(?:of)?(?:{_K})?"),
    "sigma": re.compile(r"k?(?:sigma|σ|std|error|uncertainty)k?"),
    "other": re.compile(r"(?:re|im)?(?:lambda|λ|f|freq|frequency|wavelength|k2)(?:re|im)?"),
}


@dataclass(frozen=True)
class _Line:
    number: int
    cells: list[str]


def read_wave_numbers(argument: Path) -> np.ndarray:
    """The complex k in `FILE`, or in `FILE:COLUMN`, where that is a heading or a number from 1.

    Raises:
        ValueError: With the line, if the file is ambiguous or holds something else.
    """
    return _read(argument)[0]


def read_uncertainties(argument: Path) -> np.ndarray | None:
    """The absolute standard deviation of each k of `read_wave_numbers`, if the file has them."""
    return _read(argument)[1]


def _read(argument: Path) -> tuple[np.ndarray, np.ndarray | None]:
    path, choice = split_choice(argument)
    with naming(path):
        content = read_bytes(path)
        if b"\0" in content:
            raise ValueError("it is not text; save it as CSV, or write one k to a line")
        texts = unicodedata.normalize("NFKC", decoded(content)).translate(_AS_TYPESET).splitlines()
        if len(texts) > MOST_LINES:
            raise ValueError(f"it has more than {MOST_LINES:,} lines; list only the measured k")
        headings, rows = _table(texts, choice)
        columns = _columns(headings, rows, choice)
        rows = [row for row in rows if any(row.cells[c] for c in columns)]
        values = [_value(row, columns) for row in rows]
        if not values:
            raise ValueError("it holds no number; write one k to a line")
        found = [c for c, name in enumerate(headings) if _kind(name) == "sigma"]
        sigmas = [_number(row.cells[found[0]]) for row in rows] if len(found) == 1 else [None]
        return np.array(values), np.array(sigmas).real if all(sigmas) else None


def _number(text: str) -> complex | None:
    """Such as 1.5, 1,5e0, (2+0.5j) or 2 - 0,5i."""
    text = re.sub(r"\s*([-+*])\s*|\s+(?=[ij])", r"\1", text.strip().lower())
    text = text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text
    if not text or len(text) > 100 or not (match := _NUMBER.fullmatch(text.replace("+-", "-"))):
        return None
    if not re.search(r"\d", text):  # a column that is headed i or j
        return None
    real, imaginary = (part.replace(",", ".").replace("d", "e") for part in match.groups("0"))
    imaginary = re.sub(r"im|[ij*]", "", imaginary)
    return complex(float(real), float(imaginary if imaginary.strip("+-") else imaginary + "1"))


def _table(texts: list[str], choice: str) -> tuple[list[str], list[_Line]]:
    """The headings, if there are any, and the rows, which all have as many cells."""
    lines = {n: _UNCERTAINTY.sub("", _uncommented(text)) for n, text in enumerate(texts, 1)}
    lines = {n: text for n, text in lines.items() if text.strip(' \t,;|"')}
    # Whatever stands above a line of known headings is a title, numbers and all.
    top = next((n for n, text in lines.items() if _is_heading(text)), 0)
    if any(_number(text) is not None for n, text in lines.items() if n < top):
        top = 0
    numeric = [n for n, text in lines.items() if n > top and _starts_data(text)]
    if not numeric:
        raise ValueError("it holds no number; write one k to a line, as in 1.988 or 4.9+0.58i")
    body = {n: text for n, text in lines.items() if n >= numeric[0]}
    above = [text for n, text in lines.items() if n < numeric[0]]
    for n, text in lines.items():
        if top < n < numeric[0] and re.match(r'[\s"]*[-+(]?[.,]?\d+[.,]\d|[\s"]*k\w*\s*=', text):
            raise ValueError(f"line {n}, {text.strip()[:40]!r}, is no number; write only the value")
    # NumPy's savetxt writes the headings as a comment.
    remarks = [text.lstrip("#% ") for text in texts[: numeric[0] - 1] if text.strip()]
    separator = _separator(body, above[-1:] or remarks[-1:], choice)
    rows = [_Line(n, _cells(text, separator)) for n, text in body.items()]
    width = max(len(row.cells) for row in rows)

    headings: list[str] = []
    for text in [*above[::-1][:2], *remarks[-1:]]:
        cells = _cells(text, separator)
        aligned = len(cells) == width or (len(cells) > width and separator != " ")
        if aligned and (any(map(_kind, cells)) or choice in cells):
            headings = cells
            break
    else:
        headings = next((c for t in above[-1:] if len(c := _cells(t, separator)) == width), [])
    # Without a separator to hold an empty cell's place, a short row could be read askew.
    for row in rows:
        if separator == " " and len(row.cells) < width:
            raise ValueError(
                f"line {row.number} has {len(row.cells)} of {width} columns; fill it, or start "
                "it with # if it is a remark"
            )
    width = max(width, len(headings))
    rows = [_Line(row.number, row.cells + [""] * (width - len(row.cells))) for row in rows]
    return headings, [row for row in rows if row.cells[: len(headings) or None] != headings]


def _uncommented(text: str) -> str:
    for mark in _COMMENT.finditer(text):
        # A spreadsheet's first heading may be a bare #, and its errors start with one.
        meant = not re.match(r"#(?:[,;\t]\S|N/A|[A-Z/0]+[!?])", text[mark.start() :])
        if meant and text.count('"', 0, mark.start()) % 2 == 0:
            return text[: mark.start()]
    return text


def _is_heading(text: str) -> bool:
    cells = [cell for separator in ";\t|," for cell in _cells(text, separator)]
    return "k" in map(_kind, cells) and not _starts_data(text)


def _starts_data(text: str) -> bool:
    """Whether a line has a number for a cell. A title such as "Sample 3, 20 °C" has not."""
    if any(_number(cell) is not None for s in ";\t|," for cell in _cells(text, s)):
        return True
    if _LACKING.fullmatch(text):
        return True
    words = _cells(text, " ")
    share = np.mean([_number(word) is not None for word in words or [""]])
    return bool(share == 1 or (share >= 1 / 2 and re.search(r"\d[.,]\d", text)))


def _cells(text: str, separator: str) -> list[str]:
    """Without empty ones at the end. No separator leaves the line whole."""
    if separator == " ":
        text = re.sub(r"(?<=\d) (?=[ij]\b)", "", " ".join(text.split()))
        text = re.sub(r" ?([-+]) (?=[\d.,]+\S*[ij]\b)", r"\1", text)
        text = re.sub(r" (?=[\[(/][^\d+-]|[\[(]1/)", "_", text)  # a unit belongs to its heading
        text = re.sub(r"(?i)\b(re|im) (?=k\b)", r"\1_", text)
    try:
        (cells,) = csv.reader([text], delimiter=separator or "\0", skipinitialspace=True)
    except csv.Error:
        cells = [text]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(body: dict[int, str], above: list[str], choice: str) -> str:
    """What stands between the columns. A comma may instead stand before decimals."""
    bare = {n: re.sub(r'"[^"]*"', "0", text) for n, text in body.items()}
    for separator in ";\t|":
        if any(separator in text.strip("\t") for text in bare.values()):
            return separator
    commas = {n: text.strip() for n, text in bare.items() if "," in text}
    if not commas:
        return " " if any(len(_cells(text, " ")) > 1 for text in body.values()) else ""
    headings = _cells(above[0], ",") if above else []
    headed = len(headings) > 1 and (any(map(_kind, headings)) or choice in headings)
    # In "1,988" and "1 1,988", every word is a number with decimals.
    words = [word for text in commas.values() for word in _cells(text, " ")]
    decimal = all(_number(word) is not None and word.strip(",") == word for word in words)
    if headed or not decimal:
        mixed = [n for n, text in commas.items() if re.fullmatch(r"\d+,\d+", text)]
        if not headed and mixed and any("." in text for text in bare.values()):
            raise _two_marks(mixed[0], commas[mixed[0]])
        return ","
    return " " if any(len(_cells(text, " ")) > 1 for text in body.values()) else ""


def _two_marks(number: int, text: str) -> ValueError:
    return ValueError(
        f"line {number}, {text[:40]!r}, has a decimal comma where others have a point; use one mark"
    )


def _kind(heading: str) -> str:
    """Which of `_HEADINGS` it is, if any."""
    text = heading.lower()
    plain = re.sub(r"\[.*\]|\((?!k\)).*\)|(?:\s+in\s|/).*", "", text)
    return next(
        (kind for kind, form in _HEADINGS.items() if form.fullmatch(re.sub(r"[\W_]", "", plain))),
        "",
    )


def _columns(headings: list[str], rows: list[_Line], choice: str) -> list[int]:
    """That of k, or those of its real and imaginary parts."""
    width = max((len(row.cells) for row in rows), default=0)
    names = headings or [str(column + 1) for column in range(width)]
    if choice:
        found = [c for c, name in enumerate(names) if name.lower() == choice.lower()]
        found = found or [c for c in range(width) if str(c + 1) == choice]
        if len(found) != 1:
            raise ValueError(f"it has no single column {choice!r}, but {listed(names)}; name one")
        return _checked_marks(rows, found)
    kinds = [_kind(heading) for heading in headings]
    whole, real, imaginary = ([c for c, k in enumerate(kinds) if k == x] for x in ("k", "re", "im"))
    if len(whole + real) == 1 and len(imaginary) <= 1:
        return _checked_marks(rows, whole + real + imaginary)
    numeric = [c for c in range(width) if any(_number(row.cells[c]) is not None for row in rows)]
    if len(numeric) > 1:
        numeric = [c for c in numeric if not _counts_rows([row.cells[c] for row in rows])]
    if len(numeric) != 1:
        raise ValueError(
            f"it has several columns ({listed(names)}); head one with k, or two with k_re and "
            "k_im, or name one after a colon, as in FILE:2"
        )
    if numeric[0] < len(kinds) and kinds[numeric[0]]:
        raise ValueError(
            f"its column is headed {headings[numeric[0]]!r}, but must hold wave numbers k = √λ; "
            "convert it, and head it with k"
        )
    return _checked_marks(rows, numeric)


def _counts_rows(cells: list[str]) -> bool:
    """Whether they are rising whole numbers, as those of the modes are."""
    whole = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 4 for cell in cells)
    return whole and bool(np.all(np.diff(list(map(int, cells))) > 0))


def _checked_marks(rows: list[_Line], columns: list[int]) -> list[int]:
    """Beside 1.5, a 1,234 could be over a thousand."""
    cells = [(row.number, row.cells[c]) for row in rows for c in columns]
    if any("." in text and _number(text) is not None for _, text in cells):
        for number, text in cells:
            if "," in text and _number(text) is not None:
                raise _two_marks(number, text)
    return columns


def _value(row: _Line, columns: list[int]) -> complex:
    texts = [row.cells[column] for column in columns]
    parts = [_number(texts[0]), *(_number(text or "0") for text in texts[1:])]
    for text, part in zip(texts, parts, strict=True):
        if part is None or not abs(part) < 1e100 or (len(parts) > 1 and part.imag):
            raise ValueError(
                f"line {row.number} has {text[:40]!r} where a number belongs; write it as 1.988 or "
                "4.9+0.58i, or start the line with #"
            )
    value = complex(np.dot(np.array(parts), [1, 1j][: len(parts)]))
    if value.real < 0 or not value:
        raise ValueError(
            f"line {row.number} has k = {texts[0][:40]}, but a wave number is positive; correct it"
        )
    return value
