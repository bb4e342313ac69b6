"""Tables of numbers, as people type them and as spreadsheets export them.

A table is any title, a line of headings or none, and rows. One separator must divide the headings
and every row into the same columns.
"""

import csv
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile

_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?"
_IMAGINARY = rf"(?:(?:{_REAL})?\*?(?:im|[ij])|[ij]\*?{_REAL})"
_NUMBER = re.compile(rf"(?:([+-]?{_REAL})(?=[+-]|$))?([+-]?{_IMAGINARY})?", re.ASCII)
# What programs write in place of a number that they lack.
_LACKING = re.compile(r"[+-]?(?:nan|inf|infinity|∞)|#?n/?a|#[\w/]+[!?]", re.I)
# A spreadsheet's first heading may be a bare #, and its errors start with one.
_COMMENT_LINE = re.compile(r"\s*(?:#(?![,;\t]\S|N/A|[A-Z/0]+[!?])|//|```|[%!])")
# Elsewhere than after a number, a # belongs to the text of its cell.
_COMMENT_AFTER_NUMBER = re.compile(r'(\d[ij)]?)(?:[,;]? +# |\s*(?://|#)| +[%!] *[^\W\d])[^"]*$')
_BLANK = re.compile(r'[\s,;|"]*|[\s,;|:+]*[-=]{3}[-=\s,;|:+]*')
_EMPTY_CELL = re.compile(r'(?:^|[,;\t|])[ "]*[,;\t|]|[,;\t][ "]*$')
_QUOTED_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t]))"(?:[^"]|"")*+"(?=[,;\t]|$)')
_AS_TYPESET = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None, "\x1a": None})
# The empty one leaves a line whole.
_SEPARATORS = (";", "\t", "|", ",", " ", "")


@dataclass(frozen=True)
class Table:
    """Rows of equal length by their line numbers, and a heading for each column or for none.

    Attributes:
        subheadings: The lines without a number between the headings and the rows, such as units.
    """

    headings: list[str]
    rows: dict[int, list[str]]
    subheadings: dict[int, list[str]] = field(default_factory=dict)

    def column(self, index: int) -> list[str]:
        """Its cells, from the top."""
        return [row[index] for row in self.rows.values()]


def number(cell: str) -> complex | None:
    """Such as 1.5, 1,5e0, (2+0.5j) or 2 - 0,5i. Whatever follows ± is left out."""
    text = cell.partition("±")[0].strip().lower()
    text = re.sub(r"\s*([-+*])\s*|\s+(?=[ij])", r"\1", text)
    # Python brackets a complex number. A spreadsheet's brackets would mean a minus sign.
    text = text[1:-1].strip() if re.fullmatch(r"\(.*[ij].*\)", text) else text
    if not text or len(text) > 100 or not (match := _NUMBER.fullmatch(text.replace("+-", "-"))):
        return None
    if not re.search(r"\d", text):  # a column that is headed i or j
        return None
    real, imaginary = (part.replace(",", ".").replace("d", "e") for part in match.groups("0"))
    imaginary = re.sub(r"im|[ij*]", "", imaginary)
    return complex(float(real), float(imaginary if imaginary.strip("+-") else imaginary + "1"))


def parse_table(texts: list[str], is_known: Callable[[str], bool]) -> Table:
    """The table in these lines. A line with a known heading ends the title."""
    texts = [_plain(text) for text in _joined(texts)]
    lines = {
        n: _COMMENT_AFTER_NUMBER.sub(r"\1", text)
        for n, text in enumerate(texts, 1)
        if not (_COMMENT_LINE.match(text) or _BLANK.fullmatch(text))
    }

    def is_heading(text: str) -> bool:
        cells = (cell for separator in _SEPARATORS for cell in _cells(text, separator))
        return any(map(is_known, cells)) and not _is_row(text)

    first = _first_row(lines, is_heading)
    above = [text for n, text in lines.items() if n < first]
    # Rows may lack their numbers, and a line of units may stand under the headings.
    gaps = len(list(takewhile(_EMPTY_CELL.search, reversed(above))))
    candidates = above[::-1][: gaps + 2]
    # NumPy's savetxt writes the headings as a comment.
    remarks = [text.lstrip("#% ") for text in texts[: first - 1] if text.strip()]
    known = [text for text in [*candidates, *remarks[-1:]] if is_heading(text)]
    heading = next(iter(known + above[-1:]), "")
    body = {n: text for n, text in lines.items() if n >= first and text != heading}

    separator = _separator(list(body.values()), heading, bool(known))
    headings = _trimmed(_cells(heading, separator))
    rows = {n: _cells(text, separator) for n, text in body.items()}
    width = max(len(_trimmed(row)) for row in rows.values())
    if known and separator.strip(" ") and len(headings) > 1:
        width = len(headings)
    elif len(headings) != width:
        headings = [heading.strip()] if width == 1 and heading else []
    for n, row in rows.items():
        if not len(_trimmed(row)) <= width <= len(row):
            raise ValueError(
                f"line {n} has {len(row)} of {width} columns; give every row one cell for each "
                "column, or start the line with # if it is a remark"
            )
    top = max((n for n, text in lines.items() if n < first and text == heading), default=first)
    under = {
        n: (_cells(text, separator) + [""] * width)[:width]
        for n, text in lines.items()
        if top < n < first
    }
    table = Table(headings, {n: row[:width] for n, row in rows.items()}, under)
    _check_labels(table, texts, separator)
    return table


def _joined(texts: list[str]) -> list[str]:
    """A quoted cell may hold line breaks. Blank lines after its row keep the others' numbers."""

    def join(cell: re.Match[str]) -> str:
        # Two ditto marks would enclose a row.
        holds_row = any(map(_is_row, filter(str.strip, cell[0][:-1].split("\n")[1:])))
        return cell[0] if holds_row else cell[0].replace("\n", "\r")

    rows = _QUOTED_CELL.sub(join, "\n".join(texts)).split("\n")
    return [line for row in rows for line in [row.replace("\r", " "), *[""] * row.count("\r")]]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_AS_TYPESET)
    text = re.sub(r"(?<=[^\W\d]), +(1/[cmμn]?m|[cmμn]?m\^?-1)\b", r" (\1)", text)  # as in "k, 1/m"
    text = re.sub(r"(?<=[\d)ij]) *(?:±|\+/-) *(?=[.,]?\d)", "±", text)
    return re.sub(r"(±[\d.,]+) %", r"\1%", text)


def _first_row(lines: dict[int, str], is_heading: Callable[[str], bool]) -> int:
    # Whatever stands above a line of known headings is a title, numbers and all.
    top = next((n for n, text in lines.items() if is_heading(text)), 0)
    if any(number(text) is not None for n, text in lines.items() if n < top):
        top = 0
    for n, text in lines.items():
        if n > top and _is_row(text):
            return n
        if n > top and re.match(r'[\s"]*(?:[-+(~≈<>]?[.,]?\d+[.,]\d|k\w*\s*=)', text):
            raise ValueError(f"line {n}, {text.strip()[:40]!r}, is no number; write only the value")
    raise ValueError("it holds no number; write one k to a line, as in 1.988 or 4.9+0.58i")


def _is_row(text: str) -> bool:
    """Whether a line has a number for a cell. A title such as "Sample 3, 20 °C" has not."""
    cells = [cell for separator in ";\t|," for cell in _cells(text, separator)]
    if any(number(cell) is not None or _LACKING.fullmatch(cell) for cell in cells):
        return True
    words = _cells(text, " ")
    count = sum(number(word) is not None for word in words)
    return count == len(words) or (2 * count >= len(words) and bool(re.search(r"\d[.,]\d", text)))


def _cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = re.sub(r"(?<=\d) (?=[ij]\b)", "", " ".join(text.split()))
        text = re.sub(r" ?([-+]) (?=[\d.,]+\S*[ij]\b)", r"\1", text)
        text = re.sub(r" (?=[\[(/][^\d+-]|[\[(]1/)", "_", text)  # a unit belongs to its heading
        text = re.sub(r"(?i)\b(re|im) (?=k\b)", r"\1_", text)
    try:
        (cells,) = csv.reader([text], delimiter=separator or "\0", skipinitialspace=True)
    except csv.Error:
        cells = [text]
    return [cell.strip().strip("'") if cell.startswith("'") else cell.strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _separator(rows: list[str], heading: str, known: bool) -> str:
    """One that known headings share with the rows, or else the one that most rows have."""

    def count(separator: str, lines: list[str]) -> int:
        return sum(len(_cells(line.strip(" "), separator)) > 1 for line in lines)

    candidates = [";", "\t", "|", ",", " "]
    # In "1,988" and "1 1,988" the comma stands before decimals, unless the headings have it too.
    words = [word for row in rows for word in _cells(row, " ") if "," in word]
    decimal = all(number(word) is not None and word.strip(",") == word for word in words)
    if decimal and not count(",", [heading]):
        candidates.remove(",")
    # Tabs may only indent, or stand for spaces.
    if not count("\t", [row.strip() for row in rows]):
        candidates.remove("\t")
    candidates = [each for each in candidates if count(each, rows)]
    shared = [each for each in candidates if known and count(each, [heading])]
    # A tie goes to the first, since text holds spaces and commas more often than semicolons.
    return max(shared or candidates, key=lambda each: count(each, rows), default="")


def _check_labels(table: Table, texts: list[str], separator: str) -> None:
    """Among rows that start with a label, one that starts with #2 may be no comment."""
    if any(number(cell) is not None for cell in table.column(0)):
        return
    width = len(next(iter(table.rows.values())))
    for n, text in enumerate(texts, 1):
        if re.match(r"#\d", text) and len(_cells(text, separator)) == width:
            raise ValueError(
                f"line {n}, {text[:40]!r}, could be a row or a comment; "
                "put its label in quotes, or a space after the #"
            )
