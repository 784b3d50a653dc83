"""Text and tables as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gateway.errors import InputError

MAX_TEXT_BYTES = 32 * 2**20  # for what is read whole: configuration and label tables
MAX_LINE = 65_536
DELIMITERS = "\t;|,"  # the comma is last, since it may be a decimal mark

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " "})


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def decode(data: bytes) -> str:
    """UTF-8, with any byte that cannot be UTF-8 read as Windows-1252."""
    return data.decode("utf-8", "windows-1252")


def read_lines(path: Path) -> Iterator[str]:
    """The file's lines, one at a time, whatever its encoding and line ends."""
    try:
        encoding = _encoding(path)
        errors = "windows-1252" if encoding == "utf-8" else "replace"
        with path.open(encoding=encoding, errors=errors) as file:
            while line := file.readline(MAX_LINE):
                if len(line) == MAX_LINE:
                    raise InputError(f"{path} has a line longer than the limit of {MAX_LINE:,} characters")
                yield line.lstrip("\ufeff")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def read_text(path: Path) -> str:
    """A whole small file, with Unix line ends and no byte-order mark."""
    lines, size = [], 0
    for line in read_lines(path):
        lines.append(line)
        size += len(line)
        if size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES // 2**20} MB")
    _refuse_other_code_pages(path)
    return "".join(lines).removesuffix("\x1a")  # the end-of-file mark of DOS tools


def _refuse_other_code_pages(path: Path) -> None:
    """Western words have few accents in a row. More mean another script, whose code page cannot be told."""
    for number, line in enumerate(path.read_bytes().splitlines() if _encoding(path) == "utf-8" else (), 1):
        undecoded = line.decode("utf-8", "replace").partition("#")[0]
        if "\ufffd" in undecoded and re.search(rb"[\x80-\xff]{3}", line.partition(b"#")[0]):
            raise InputError(f"{path}, line {number}: the text is in an unknown code page; save it as UTF-8")


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(512)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for magic, advice in _CONTAINERS.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {advice}")
    if b"\0" not in head:
        return "utf-8"
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.7 * len(high) and 0 not in low:
            return encoding
    raise InputError(f"{path} holds binary data, not text")


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The number in a cell, or None. Thousands may be grouped."""
    text = text.translate(_TYPOGRAPHY).strip()
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal}]", "", text)
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that these cells use. Raises ValueError, with the cause, if they leave it open."""
    proof: dict[str, str] = {}
    doubtful = None
    for cell in cells:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            proof.setdefault("," if with_point is None else ".", cell)
        elif with_point != with_comma:
            doubtful = doubtful or cell
    if len(proof) == 2:
        raise ValueError(f"it mixes decimal points ({proof['.']}) and decimal commas ({proof[',']}); use one")
    if proof:
        return next(iter(proof))
    if doubtful and ("," in doubtful or delimiter == ";"):
        raise ValueError(
            f"{doubtful} could have decimals or grouped thousands; save it with decimal points and commas"
            " between the columns, without grouping"
        )
    return "."


def split_cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, trimmed and unquoted. A space as the delimiter stands for any run of blanks."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def column_key(name: str) -> str:
    """`Start (s)`, `START S` and `start_s` all name the same column."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def safe_cell(text: str) -> str:
    """Text that a spreadsheet will show and never run. Plain numbers are left alone."""
    formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if formula and not _NUMBER.fullmatch(text) else text


def safe_row(cells: Iterable[object]) -> list[object]:
    return [safe_cell(cell) if isinstance(cell, str) else cell for cell in cells]


@dataclass(frozen=True)
class Row:
    """One row of a table. `cells` is keyed by `column_key`."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal: str = "."

    def __getitem__(self, column: str) -> str:
        return self.cells[column]

    def get(self, column: str, default: str = "") -> str:
        return self.cells.get(column) or default

    def number(self, column: str) -> float:
        value = parse_number(self.get(column), self.decimal)
        if value is None:
            raise self.error(f"{column} should be a number, but is {self.get(column)!r}")
        return value

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")


def read_table(path: Path, required_columns: Sequence[str]) -> list[Row]:
    """The rows below the first line that names every required column. Empty rows are passed over."""
    lines = read_text(path).split("\n")
    header_line, delimiter, names = _find_header(path, lines, required_columns)
    reader = csv.reader(
        (line + "\n" for line in lines[header_line:]), delimiter=delimiter, skipinitialspace=True
    )
    rows = []
    try:
        for record in reader:
            line, cells = header_line + reader.line_num, [cell.strip() for cell in record]
            if not any(cells) or [column_key(cell) for cell in cells] == names:
                continue
            if any(cells[len(names) :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {len(names)} column names; put quotes"
                    f" around any cell that contains {delimiter!r}"
                )
            rows.append((line, dict(zip(names, cells + [""] * len(names), strict=False))))
        # Names and identifiers such as subject 1.2 say nothing about how the numbers are written.
        numbers = (v for _, cells in rows for k, v in cells.items() if k not in ("subject", "file", ""))
        decimal = decimal_mark(numbers, delimiter)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    return [Row(path, line, cells, decimal) for line, cells in rows]


def _find_header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    missing = list(required)
    for number, line in enumerate(lines[:100], 1):
        for delimiter in DELIMITERS:
            names = [column_key(cell) for cell in split_cells(line, delimiter)]
            absent = [column for column in required if column not in names]
            if not absent:
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise InputError(f"{path}, line {number}: there are two columns named {twice[0]}")
                return number, delimiter, names
            missing = min(missing, absent, key=len)
    raise InputError(f"{path} has no column {', '.join(missing)}; its header needs {', '.join(required)}")
