"""Reading tables of numbers as spreadsheets and people save them. What has two readings is refused, with its line."""

import csv
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .dates import CLOCK, DATE, read_dates
from .text_file import read_text

Row = tuple[int, list[str]]  # the line's number, and its cells

_COORDINATES = {"time": "t", "longitude": "lon", "long": "lon", "lng": "lon", "latitude": "lat"}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:([.,'’\s])[0-9]{3})+(?:[.,][0-9]+)?")
# The typeset minus, and the full-width forms of East Asian keyboards.
_PLAIN = {ord("−"): "-", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
_GAPS = ("", "na", "nan", "n/a", "#n/a")
_DATE_TITLE = re.compile(r"(?i)\W*(date|datum|fecha|timestamp)")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_LINES_SAMPLED = 60


def plain_title(title: str) -> str:
    """Return a column's title in lower case, and without a unit in brackets."""
    return re.split(r"[(\[]", title)[0].strip().casefold()


def coordinate_of(title: str) -> str | None:
    """Return the x, y, z, t, lon or lat that a column's title stands for, if any."""
    word = re.split(r"[\s/]|_(?:deg|dd|k?m)", plain_title(title))[0]
    return word if word in ("x", "y", "z", "t", "lon", "lat") else _COORDINATES.get(word)


@dataclass(frozen=True)
class Table:
    """A table's header and rows of data, with the cells still as text."""

    header: list[str]  # empty if there is none
    rows: list[Row]
    separator: str

    @property
    def numeric_columns(self) -> list[int]:
        """List the columns that hold a number anywhere."""
        width = max(len(cells) for _, cells in self.rows)
        return [i for i in range(width) if any(_is_number(cell) for _, cells in self.rows for cell in cells[i : i + 1])]

    @property
    def date_columns(self) -> list[int]:
        """List the first column of dates, if there is one, and then any column with their times of day."""
        columns = [self._filled(column) for column in range(max(len(cells) for _, cells in self.rows))]
        titles = dict(enumerate(self.header))
        dates = [
            column
            for column, cells in enumerate(columns)
            if any(_is_date(cell, titles.get(column, "")) for cell in cells)
        ]
        clocks = [column for column, cells in enumerate(columns) if cells and re.fullmatch(CLOCK, cells[0], re.I)]
        return dates[:1] + clocks[:1] if dates else []

    def refuse_serial_dates(self) -> None:
        """Refuse a column that is titled as dates and holds numbers, which spreadsheets count from different days."""
        for column in self.numeric_columns:
            if title := next(filter(_DATE_TITLE.match, self.header[column : column + 1]), None):
                raise InputError(f'"{title}" holds numbers and no dates. Write them as 2020-05-31, or call it t.')

    def _filled(self, column: int) -> list[str]:
        """Return the first few cells of a column that are no gaps."""
        cells = (cell for _, cells in self.rows for cell in cells[column : column + 1] if cell.lower() not in _GAPS)
        return list(itertools.islice(cells, 3))

    def dates(self) -> np.ndarray:
        """Read the dates as seconds since 1970, with NaN for a gap."""
        columns = self.date_columns
        texts = [(line, " ".join(cells[i] for i in columns if i < len(cells)).strip()) for line, cells in self.rows]
        is_filled = [text.lower() not in _GAPS for _, text in texts]
        seconds = np.full(len(texts), np.nan)
        seconds[is_filled] = read_dates(list(itertools.compress(texts, is_filled)))
        return seconds

    def axes(self, besides: Sequence[int | None] = ()) -> dict[str, int]:
        """Find the column of each coordinate that the header names, leaving out the columns `besides`."""
        axes: dict[str, int] = {}
        for column, title in enumerate(self.header):
            axis = coordinate_of(title)
            if axis is None or column in besides:
                continue
            if axis in axes:
                raise InputError(f'both "{self.header[axes[axis]]}" and "{title}" stand for {axis}. Rename one.')
            axes[axis] = column
        return axes

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Read these columns as an array of rows × columns, with NaN for a gap."""
        texts = [[cells[i] if i < len(cells) else "" for _, cells in self.rows] for i in columns]
        values = []
        for column in texts:
            ambiguous = self._ambiguous_marks(column, texts)
            values.append([_value(cell, line, ambiguous) for (line, _), cell in zip(self.rows, column, strict=True)])
        return np.array(values).T

    def _ambiguous_marks(self, column: list[str], columns: list[list[str]]) -> str:
        """Return the marks that, before three digits in this column, could set off either thousands or decimals."""
        # Where one mark is plainly a decimal mark somewhere, the other one may set off thousands.
        marks = ""
        for decimal, other in (".,", ",."):
            if any(decimal in cell and not _THOUSANDS.fullmatch(cell) for each in columns for cell in each):
                marks += other
        if marks:
            return marks
        if self.separator != ";":
            return ","
        # Semicolons come from countries that write 1,5 and 1.000.
        return "" if all("." in cell for cell in column if cell.lower() not in _GAPS) else "."


def _value(cell: str, line: int, ambiguous_marks: str) -> float:
    """Read one cell as a number, or as NaN for a gap."""
    if cell.lower() in _GAPS:
        return math.nan
    grouped = _THOUSANDS.fullmatch(cell)
    if not _NUMBER.fullmatch(cell):
        fault = "has a thousands separator. Save the numbers without." if grouped else "is not a number."
        raise InputError(f'line {line}: "{cell[:40]}" {fault}')
    value = float(cell.replace(",", "."))
    if grouped and grouped[1] in ambiguous_marks:
        raise InputError(
            f'line {line}: "{cell[:40]}" could be {cell.replace(grouped[1], "")} or {value:g}. '
            "Save the numbers without thousands separators, and with one decimal mark throughout."
        )
    if not math.isfinite(value):
        raise InputError(f'line {line}: "{cell[:40]}" is too large.')
    return value


def read_csv(path: Path) -> Table:
    """Read a table, finding its separator and header, and leaving out comments and a last row of totals."""
    text = read_text(path).translate(_PLAIN)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip(',;|" \t\xa0')]
    if not lines:
        raise InputError("the file is empty.")
    sample = [line for _, line in lines[:_LINES_SAMPLED] + lines[-_LINES_SAMPLED:]]
    separator = max("\t;|, ", key=lambda mark: _separator_score([_cells(line, mark) for line in sample]))
    header, rows = _header_and_data([(number, _cells(line, separator)) for number, line in lines])
    if separator == " " and rows and len(rows[0][1]) == len(header) + 1:  # one title may stand for a date and a time
        rows = [(number, _with_clock_joined(cells)) for number, cells in rows]
    if not rows:
        raise InputError("it has no row with two numbers or more.")
    if len(rows) > 1 and any(cell.lower().rstrip(":") in _SUMMARIES for cell in rows[-1][1]):
        rows.pop()
    for number, cells in rows:
        if header and any(cells[len(header) :]):
            raise InputError(
                f"line {number} has more cells than the header. With decimal commas, separate the cells by semicolons."
            )
    return Table(header, rows, separator)


def _cells(line: str, separator: str) -> list[str]:
    """Split a line into its cells."""
    if separator == " ":  # a unit stays with its title
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|#\s*\S+|\S+(?:\s+[(\[][^\s\d]\S*)?', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line.strip()]


def _with_clock_joined(cells: list[str]) -> list[str]:
    """Join a time of day to the date before it."""
    for index in range(len(cells) - 1):
        if DATE.fullmatch(joined := " ".join(cells[index : index + 2])):
            return [*cells[:index], joined, *cells[index + 2 :]]
    return cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _THOUSANDS.fullmatch(cell))


def _is_date(cell: str, title: str) -> bool:
    """Tell whether a cell is a date. Eight digits are one only under a title that says so."""
    return bool(DATE.fullmatch(cell) or (_DATE_TITLE.match(title) and re.fullmatch(r"(19|20)\d{6}", cell)))


def _count_numbers(cells: list[str]) -> int:
    """Count the numbers and the dates."""
    return sum(_is_number(cell) or bool(DATE.fullmatch(cell)) for cell in cells)


def _separator_score(rows: list[list[str]]) -> tuple[int, int]:
    """Score a split of the lines: the right one gives the most rows of numbers, and the fewest scraps among them."""
    numeric = [cells for cells in rows if _count_numbers(cells) >= 2]
    return len(numeric), -sum(len(list(filter(None, cells))) - _count_numbers(cells) for cells in numeric)


def _is_comment(cells: list[str]) -> bool:
    """Tell whether a row is a comment. A spreadsheet's error, such as #REF!, is not."""
    return bool(cells) and cells[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])


def _is_data(cells: list[str], least: int) -> bool:
    return _count_numbers(cells) >= least and not _is_comment(cells)


def _header_and_data(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Split the rows into the header, which may be missing, and the data.

    The header is the row that names the most coordinates. Titles, notes and units may stand about it, and it may be a
    comment, as NumPy writes it.
    """
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells, least=2)), len(rows))
    candidates = []
    for index, (_, cells) in enumerate(rows[:_LINES_SAMPLED]):
        titles = [cell.lstrip("# ") for cell in cells]
        axes = {"t" if _DATE_TITLE.match(title) else coordinate_of(title) for title in titles} - {None}
        is_plain = index < first and not _count_numbers(titles) and len(list(filter(None, titles))) > 1
        fits = not _is_comment(cells) or (index < first < len(rows) and len(cells) == len(rows[first][1]))
        if fits and len(axes) >= (1 if is_plain else 2):
            candidates.append((len(axes), index < first, index, titles))
    if candidates:
        *_, place, header = max(candidates)
        start = next((i for i in range(place + 1, len(rows)) if _count_numbers(rows[i][1])), len(rows))
    elif 0 < first < len(rows) and any(map(DATE.fullmatch, rows[first][1])):
        # Dates tell their own column, whatever its title.
        above = [cells for _, cells in rows[:first] if len(cells) == len(rows[first][1]) and all(cells[1:])]
        header = [cell.lstrip("# ") for cell in above[0]] if above else []
        start = first
    else:
        # A first row with a slip in it is no header.
        header = []
        start = first
        while 0 < start < len(rows) and _is_data([c for c in rows[start - 1][1] if not DATE.fullmatch(c)], least=1):
            start -= 1
    return header, [row for row in rows[start:] if not _is_comment(row[1])]
