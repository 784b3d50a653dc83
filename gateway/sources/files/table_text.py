"""A text file as a grid of numbers: where the rows begin, how they are split, and what the cells say."""

import re
import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import numpy as np

from gateway.samples import Floats
from gateway.sources.files.contents import CHUNK_BYTES, MAX_SIGNALS, FormatError, warn_once
from gateway.sources.files.units import microvolts_per
from gateway.tables import DELIMITERS, decimal_mark, parse_number, split_cells
from gateway.text import read_lines

SNIFFED_LINES = 600
LARGEST_NUMBER = 1e19  # Unix time in nanoseconds fits; a larger cell is some program's mark for "missing"
_SWAP_MARKS = str.maketrans(",.", ".,")
_COMMENT = ("%", "#", "//")
_MISSING = re.compile(r"|-+|#?n/?a|[+-]?(nan|inf(inity)?)|null|none", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TIME_OF_DAY = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)", re.ASCII)
_BLANK = " \t\n\0\x1a\xa0,;|"


@dataclass(frozen=True)
class Grid:
    path: Path
    preamble: list[str]  # the lines above the first row, the header among them
    header: list[str] | None
    delimiter: str
    decimal: str
    width: int
    numeric: list[int]  # columns of numbers
    clocks: list[int]  # columns of dates or times of day, which are read as seconds

    def batches(
        self, columns: Sequence[int], warnings: list[str], *, timed: bool = True, lenient: bool = False
    ) -> Iterator[Floats]:
        """Rows × columns. An empty cell is NaN, and so is an unreadable one if `lenient`."""
        numbers: list[int] = []
        rows: list[list[str]] = []
        size, blank = 0, False
        for number, line in islice(enumerate(read_lines(self.path), 1), len(self.preamble), None):
            if _is_filler(line) or line in self.preamble:
                blank = blank or not line.strip(_BLANK)
                continue
            if blank and not timed:  # with a time or a counter, a missing sample would show
                warn_once(
                    warnings, "empty rows are passed over; if they stand for missing samples, write NaN"
                )
            cells = split_cells(line.rstrip("\0\x1a"), self.delimiter)
            if len(cells) > self.width and any(cells[self.width :]):
                raise FormatError(f"line {number} has {len(cells)} cells, where others have {self.width}")
            if not line.endswith("\n") and self._is_cut_off(cells, rows[-20:]):
                warn_once(warnings, f"the last row, on line {number}, is cut off; reading up to the cut")
                break
            if size > CHUNK_BYTES:
                yield self._parse(numbers, rows, columns, lenient)
                numbers, rows, size = [], [], 0
            numbers.append(number)
            rows.append(cells + [""] * (self.width - len(cells)))
            size += len(line) + 16
        if rows:
            yield self._parse(numbers, rows, columns, lenient)

    def _is_cut_off(self, cells: list[str], earlier: list[list[str]]) -> bool:
        if len(cells) < self.width:
            return True
        last = cells[self.width - 1]
        if self.width - 1 in self.numeric and parse_number(last, self.decimal) is None:
            return True
        decimals = {len(row[self.width - 1].partition(self.decimal)[2]) for row in earlier}
        return len(decimals) == 1 and len(last.partition(self.decimal)[2]) < decimals.pop()

    def _parse(
        self, lines: list[int], rows: list[list[str]], columns: Sequence[int], lenient: bool
    ) -> Floats:
        values = np.full((len(rows), len(columns)), np.nan)
        for place, column in enumerate(columns):
            cells = [row[column] for row in rows]
            with suppress(ValueError):  # then some cell needs a closer look
                plain = cells if self.decimal == "." else [cell.translate(_SWAP_MARKS) for cell in cells]
                values[:, place] = np.array(plain, dtype=np.float64)
                continue
            for row, cell in enumerate(cells):
                value = _clock_s(cell) if column in self.clocks else parse_number(cell, self.decimal)
                if value is not None:
                    values[row, place] = value
                elif not (lenient or _MISSING.fullmatch(cell)):
                    wanted = "a time" if column in self.clocks else f"a number like 12{self.decimal}5"
                    raise FormatError(
                        f"line {lines[row]}, column {column + 1}: {cell[:40]!r} is not {wanted}"
                    )
        return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)


def sniff(path: Path) -> Grid:
    lines = list(islice(read_lines(path), SNIFFED_LINES))
    body = [line for line in lines if not _is_filler(line)]
    typical = body[len(body) // 2 :]
    delimiter = _delimiter(lines, typical)
    rows = [split_cells(line, delimiter) for line in typical]
    width = statistics.mode(map(len, rows)) if rows else 0
    if width > MAX_SIGNALS:
        raise FormatError(
            f"it has {width} columns, and the limit is {MAX_SIGNALS}; each row must be one moment in time"
        )
    columns = [
        [row[c] for row in rows if c < len(row) and not _MISSING.fullmatch(row[c])] for c in range(width)
    ]
    # A column that is mostly spoilt still counts, so that it is reported and not swapped for its neighbour.
    numeric = [c for c, cells in enumerate(columns) if 5 * sum(map(_is_number, cells)) >= len(cells)]
    clocks = [c for c, cells in enumerate(columns) if cells and c not in numeric and _is_clock(cells[0])]
    first = next((n for n, line in enumerate(lines) if _is_row(line, delimiter, numeric)), None)
    if first is None:
        raise FormatError("it has no rows of numbers, and is not EDF, BDF or WFDB")
    try:
        decimal = decimal_mark((cell for c in numeric for cell in columns[c]), delimiter)
    except ValueError as error:
        raise FormatError(str(error)) from error
    used = max(c for c, cells in enumerate(columns) if cells or c == 0) + 1
    header = _header(lines[:first], delimiter, used)
    return Grid(
        path, lines[:first], header, delimiter, decimal, max(width, len(header or ())), numeric, clocks
    )


def _is_filler(line: str) -> bool:
    text = line.strip(_BLANK)
    return not text or (text.lstrip('"').startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(text))


def _is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def _is_clock(cell: str) -> bool:
    return _clock_s(cell) is not None


def _clock_s(cell: str) -> float | None:
    if match := _TIME_OF_DAY.fullmatch(cell):
        return int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in cell else None


def _is_row(line: str, delimiter: str, numeric: list[int]) -> bool:
    """Rather than a title or a header. A row with one spoilt cell still counts, and is reported later."""
    cells = split_cells(line, delimiter)
    if _is_filler(line) or len(cells) < min(2, len(numeric)) or not line.strip(_BLANK + "-"):
        return False
    if len(cells) > 2 and cells[1:] in ([str(n + i) for n in range(len(cells) - 1)] for i in (0, 1)):
        return False  # the column numbers that pandas writes for want of names
    filled = [_is_number(cells[c]) for c in numeric if c < len(cells) and not _MISSING.fullmatch(cells[c])]
    if not filled:
        return bool(numeric) and all(map(_MISSING.fullmatch, cells))
    return filled[0] or 2 * sum(filled) > len(filled)


def _delimiter(lines: list[str], typical: list[str]) -> str:
    found = next((d for d in DELIMITERS if 2 * sum(d in line for line in typical) > len(typical)), None)
    if found is None:
        spaced = 2 * sum(len(line.split()) > 1 for line in typical) > len(typical)
        return " " if spaced else "\t"
    pairs = [re.fullmatch(r'"?([-+−]?\d+)(,\d+([eE][-+]?\d+)?)?"?', line.strip()) for line in typical]
    if found == "," and all(pairs):
        return "," if _are_two_columns(lines, [float(m[1].replace("−", "-")) for m in pairs if m]) else "\t"
    if found == "," and all(re.fullmatch(r"[-+]?\d[\d,]*( +[-+]?\d[\d,]*)+", t.strip()) for t in typical):
        return "," if any(", " in line for line in typical) else " "
    return found


def _are_two_columns(lines: list[str], before_comma: list[float]) -> bool:
    """Is `12,5` two whole numbers, or one with a decimal comma?"""
    if before_comma == sorted(set(before_comma)):
        return True
    names = [line for line in lines if not _is_filler(line) and not _is_number(line.strip().strip('"'))]
    if not names:
        raise FormatError("rows like 12,5 could be one column with decimal commas, or two; add a header line")
    return len(split_cells(names[-1], ",")) > 1


def _header(preamble: list[str], delimiter: str, width: int) -> list[str] | None:
    """The last line above the rows if it names the columns, joined with a line of units if there is one."""
    lines = [line.strip().lstrip("%# ") if line.startswith(_COMMENT) else line for line in preamble]
    rows = [split_cells(line, delimiter) for line in lines if line.strip(_BLANK + "-")]
    if not rows or any("=" in cell or ": " in cell for cell in rows[-1]):
        return None
    names = rows[-1]
    if delimiter == " " and len(names) != width:
        return None
    if len(names) < width:
        if len(names) > 1 and not _is_filler(preamble[-1]):
            raise FormatError(
                f"its header names {len(names)} columns but its rows have {width}; if the numbers have"
                " decimal commas, put semicolons between the columns"
            )
        return None
    units = [name.strip("()[]") for name in names]
    if len(rows) > 1 and len(rows[-2]) == len(names) and any(map(microvolts_per, units)):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], units, strict=True)]
    return names
