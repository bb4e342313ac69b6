"""Measured wave numbers and their uncertainties: one to a line, or columns of a table."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from rim_dolfinx._files.source import decoded, listed, naming, read_bytes, split_choice
from rim_dolfinx._files.text_tables import Table, number, parse_table

# Far more than anyone measures.
MOST_LINES = 100_000

# Headings, once any unit and all but letters, digits and primes are gone.
_K = r"(?:measured)?(?:k|kappa|κ|wavenumbers?)(?:measured|meas|values?)?"
_RE, _IM = r"(?:re|real)(?:part)?", r"(?:im|imag|imaginary)(?:part)?"
_SIGMA = r"(?:sigma|σ|sd|std|stdd?ev|standarddeviation|err|error|unc|uncertainty|±)"
_HEADINGS = {
    "k": re.compile(_K),
    "re": re.compile(rf"{_K}(?:{_RE}|r|['′])|{_RE}(?:of)?(?:{_K})?"),
    "im": re.compile(rf"{_K}(?:{_IM}|i|['′]{{2}})|{_IM}(?:of)?(?:{_K})?"),
    "sigma": re.compile(
        rf"(?:abs|absolute|rel|relative)?(?:{_K})?{_SIGMA}(?:of|in)?(?:{_K})?|(?:d|δ|delta|u)k"
    ),
    "mode": re.compile(r"(?:mode|peak)?(?:no|nr|number)?|index|id|rank|[ijm]"),
}
# A unit follows a name in brackets, after "in" or a stroke, or as a last word that is a ratio.
_UNIT = re.compile(r"\[.*\]|\(.*\)|(?:\s+in\s(?!k)|/).*")
_RATIO = re.compile(r"[\s_]*(?:\d*\s*[%‰‱]|(?<![a-z])(?:pp[mbt]|pct|per[ _]?(?:cent|mill?e?)))")
# Words beside a unit that change nothing.
_ONE_SIGMA = re.compile(rf"±|\b(?:abs|absolute|in|(?:1\W?)?{_SIGMA})\b|^\W*-\W*$")
_NOT_K = re.compile(
    r"lambda|λ|freq|wavelength|omega|ω|period|(?<![a-z])(?:[kmgt]?hz|f\d?|k(?:\^|\*\*)?2)(?![a-z])"
)
_SUMMARY = re.compile(r"(?:mean|average|avg|median|sum|total|std|stdd?ev|min|max|count)\W*", re.I)


def read_wave_numbers(argument: Path) -> np.ndarray:
    """The complex k in `FILE`, or in `FILE:COLUMN`, where that is a heading or a number from 1.

    Raises:
        ValueError: With the line, if the file is ambiguous or holds something else.
    """
    path, choice = split_choice(argument)
    with naming(path):
        table, columns, gaps = _measurements(path, choice)
        values = _wave_numbers(table, columns)
    if gaps:
        warnings.warn(
            f"{path}: line {listed(map(str, gaps))} has no k, and is left out; "
            "fill it in, or start the line with #",
            stacklevel=2,
        )
    if not choice and (doubts := _unknown_headings(table, columns)):
        warnings.warn(
            f"{path}: column {columns[0] + 1} is taken as the wave numbers k, but the heading "
            f"{doubts[0][:40]!r} is not known; if that is right, write {path}:{columns[0] + 1}",
            stacklevel=2,
        )
    return values


def read_uncertainties(argument: Path) -> np.ndarray | None:
    """The absolute standard deviation of each k of `read_wave_numbers`, if the file has them.

    They stand after ±, or in a column of their own. If one is lacking, or it is not clear whose
    they are, there is a warning and None.

    Raises:
        ValueError: If they have another unit than k, or than per cent.
    """
    path, choice = split_choice(argument)
    with naming(path):
        table, columns, _ = _measurements(path, choice)
        try:
            return _uncertainties(table, columns)
        except _UnusableError as error:
            warnings.warn(f"{path}: its uncertainties are not used, since {error}", stacklevel=2)
            return None


class _UnusableError(Exception):
    """The fit must do without the uncertainties."""


def _measurements(path: Path, choice: str) -> tuple[Table, list[int], list[int]]:
    """The rows that have a k, its column or those of its two parts, and the lines without one."""
    text = decoded(read_bytes(path))
    if "\0" in text:
        raise ValueError("it is not text; save it as CSV, or write one k to a line")
    texts = text.splitlines()
    if len(texts) > MOST_LINES:
        raise ValueError(f"it has more than {MOST_LINES:,} lines; list only the measured k")

    def is_known(heading: str) -> bool:
        return _kind(heading) in ("k", "re") or bool(choice and heading.lower() == choice.lower())

    table = parse_table(texts, is_known)
    columns = [_chosen_column(table, choice)] if choice else _columns_of_k(table)
    rows = {n: row for n, row in table.rows.items() if any(row[c] for c in columns)}
    if not rows:
        raise ValueError("it holds no number; write one k to a line")
    lines = table.subheadings | table.rows
    gaps = [n for n, row in lines.items() if not any(row[c] for c in columns)]
    table = replace(table, rows=rows)
    _check_no_footer(table, columns)
    if len(units := {_unit(_title(table, c)) for c in columns} - {""}) > 1:
        raise ValueError(
            f"the two parts of k have different units ({listed(sorted(units))}); convert one"
        )
    return table, columns, gaps


def _kind(heading: str) -> str:
    """Which of `_HEADINGS` it is, if any."""
    text = re.sub(r"\s#.*", "", _RATIO.sub("", _UNIT.sub("", _simplified(heading))))
    letters = re.sub(r"[^\w'′±]|_", "", text)
    return next((kind for kind, form in _HEADINGS.items() if form.fullmatch(letters)), "")


def _simplified(heading: str) -> str:
    text = heading.lower().replace("+/-", "±")
    return re.sub(r"\((k|re|real|im|imag|imaginary)(?: part)?\)", r"\1", text)


def _title(table: Table, column: int) -> str:
    """A column's heading, with what stands under it in brackets."""
    under = (f" ({row[column]})" for row in table.subheadings.values() if row[column])
    return _simplified(table.headings[column] + "".join(under)) if table.headings else ""


def _unit(title: str) -> str:
    """In one spelling: 1/m for m^-1 and for rad/m, and % for per cent."""
    text = " ".join(_UNIT.findall(title) + _RATIO.findall(_UNIT.sub("", title)))
    text = _ONE_SIGMA.sub("", re.sub(r"\brel(?:ative)?\b", "", text.replace("_", " ")))
    text = re.sub(r"[\s,;\[\](){}^*]", "", text)
    text = re.sub(r"^/?(?:1/|rad/|per)(\w?m)$|^/?(\w?m)-1$", r"1/\1\2", text)
    return re.sub(r"percent|pct", "%", text.removeprefix("/"))


def _names(table: Table) -> list[str]:
    return table.headings or [str(c + 1) for c in range(len(next(iter(table.rows.values()))))]


def _chosen_column(table: Table, choice: str) -> int:
    names = _names(table)
    found = [c for c, name in enumerate(names) if name.lower() == choice.lower()]
    found = found or [c for c in range(len(names)) if str(c + 1) == choice]
    if len(found) != 1:
        raise ValueError(f"it has no single column {choice!r}, but {listed(names)}; name one")
    return found[0]


def _columns_of_k(table: Table) -> list[int]:
    names = _names(table)
    kinds = [_kind(heading) for heading in table.headings] or [""] * len(names)
    real = [c for c, kind in enumerate(kinds) if kind in ("k", "re")]
    imaginary = [c for c, kind in enumerate(kinds) if kind == "im"]
    if len(real) == 1 and len(imaginary) <= 1:
        return real + imaginary
    numeric = [
        c
        for c, kind in enumerate(kinds)
        if kind != "sigma" and any(number(cell) is not None for cell in table.column(c))
    ]
    if len(numeric) > 1 and _counts_modes(table.column(numeric[0]), kinds[numeric[0]] == "mode"):
        numeric = numeric[1:]
    if len(names) == 1:
        numeric = [0]
    if len(numeric) != 1:
        raise ValueError(
            f"it has several columns ({listed(names)}); head one with k, or two with k_re and "
            "k_im, or name one after a colon, as in FILE:2"
        )
    name = names[numeric[0]]
    if _NOT_K.search(name.lower()) or (name and kinds[numeric[0]]):
        raise ValueError(
            f"its column is headed {name[:40]!r}, but must hold wave numbers k = √λ; "
            "convert it, and head it with k"
        )
    return numeric


def _counts_modes(cells: list[str], headed_so: bool) -> bool:
    """Whether they are headed as the modes' numbers, or are whole and rise from 0 or 1."""
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 7]
    rising = len(whole) > 1 and whole[0] <= 1 and bool(np.all(np.diff(whole) > 0))
    return bool(whole) and (headed_so or rising)


def _unknown_headings(table: Table, columns: list[int]) -> list[str]:
    """That of k's own column, or of another that could hold a part of k."""
    return [
        heading
        for c, heading in enumerate(table.headings)
        if not _kind(heading)
        and (c in columns or re.search(r"(?i)^k(?![a-z]|\W*2)|\bim|_im", heading))
        and (c in columns or len(columns) == 1)
    ]


def _check_no_footer(table: Table, columns: list[int]) -> None:
    """Refuse a row that names a mean or a sum, or is not numbered as the first is."""
    first = next(iter(table.rows.values()))
    numbered = 0 not in columns and first[0].isdecimal()
    for n, row in table.rows.items():
        summary = any(
            _SUMMARY.fullmatch(cell) and not _SUMMARY.fullmatch(top)
            for cell, top in zip(row, first, strict=True)
        )
        if summary or (numbered and number(row[0]) is None):
            raise ValueError(
                f"line {n}, {' '.join(row).strip()[:40]!r}, is unlike the rows above, and may be "
                "no measurement; label it as they are, or start it with #"
            )


def _wave_numbers(table: Table, columns: list[int]) -> np.ndarray:
    cells = [(n, row[c]) for n, row in table.rows.items() for c in columns]
    # Beside 1.5, a 1,234 could be over a thousand.
    if any("." in text and number(text) is not None for _, text in cells):
        for n, text in cells:
            if "," in text and number(text) is not None:
                raise ValueError(
                    f"line {n}, {text[:40]!r}, has a decimal comma where others have a point; "
                    "use one mark"
                )
    return np.array([_value(n, [row[c] for c in columns]) for n, row in table.rows.items()])


def _value(line: int, texts: list[str]) -> complex:
    parts = [number(texts[0]), *(number(text or "0") for text in texts[1:])]
    for text, part in zip(texts, parts, strict=True):
        misplaced = "±" in text and _quantity(text.partition("±")[2])[0] is None
        if part is None or misplaced or not abs(part) < 1e100 or (len(parts) > 1 and part.imag):
            raise ValueError(
                f"line {line} has {text[:40]!r} where a number belongs; write it as 1.988 or "
                "4.9+0.58i, or start the line with #"
            )
    value = complex(np.dot(np.array(parts), [1, 1j][: len(parts)]))
    if value.real < 0 or not value:
        raise ValueError(
            f"line {line} has k = {texts[0][:40]}, but a wave number is positive; correct it"
        )
    return value


def _quantity(cell: str) -> tuple[complex | None, str]:
    """A number, and any ratio after it."""
    figures, ratio = re.split(r"(?=[%‰‱p])|$", cell.lower().strip("± "), maxsplit=1)
    return (number(figures) if not ratio or _RATIO.fullmatch(ratio) else None), _unit(ratio)


def _uncertainties(table: Table, columns: list[int]) -> np.ndarray | None:
    of_k, _, title = _title(table, columns[0]).partition("±")
    own = _unit(of_k)
    cells = [cell.partition("±")[2] for cell in table.column(columns[0])]
    if any(cells):
        # In "k ± σ (1/m)", the unit is that of both.
        own = own or _unit(title) * _unit(title).startswith("1/")
    elif (column := _column_of_uncertainties(table, columns)) is not None:
        title, cells = _title(table, column), table.column(column)
    else:
        return None
    title = re.sub(r"/\s*k\b", " (relative)", title)  # as in Δk/k
    relative, sigmas = "rel" in title, []
    sizes = np.abs(_wave_numbers(table, columns))
    for line, cell, size in zip(table.rows, cells, sizes, strict=True):
        sigma, ratio = _quantity(cell)
        if sigma is None or sigma.imag or not 0 < sigma.real < np.inf:
            raise _UnusableError(
                f"line {line} has no positive one, but {cell[:40]!r}; give one for each k"
            )
        units = {_unit(title), ratio} - {""}
        if foreign := units - {"%", "" if relative else own}:
            raise ValueError(
                f"its uncertainties are given in {min(foreign)[:40]!r}; give standard deviations "
                f"in % or in the unit of k ({own[:40] or 'which has none here'}), or use --noise"
            )
        sigmas.append(sigma.real * (size / 100 if "%" in units else size if relative else 1))
    return np.array(sigmas)


def _column_of_uncertainties(table: Table, columns: list[int]) -> int | None:
    """The one that follows k, or whose heading names k, or that can belong to no other column."""
    kinds = [_kind(heading) for heading in table.headings]
    found = [c for c, kind in enumerate(kinds) if kind == "sigma"]
    if not found:
        return None
    others = [
        c
        for c, kind in enumerate(kinds)
        if c not in columns
        and kind not in ("sigma", "mode")
        and any(number(cell) is not None for cell in table.column(c))
    ]
    if max(columns) + 1 in found and (len(columns) == 1 or len(found) == 1):
        return max(columns) + 1
    names_k = "k" in table.headings[found[0]].lower() and kinds[columns[0]] in ("k", "re")
    if len(found) == 1 and (names_k or not others):
        return found[0]
    raise _UnusableError("it is not clear which column holds those of k; put it right after k")
