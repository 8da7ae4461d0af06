"""Users' files as bytes, as text, as JSON and as rows of cells, however they were saved."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import json
import math
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from gridq.errors import InputError

MOST_BYTES = 2**30  # of a file, and of what it unpacks to
MOST_NESTING = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Windows-1252, but for its five gaps, so that the bytes of any other code page survive.
WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_PIECE = 2**24


def too_large(path: Path, verb: str = "is") -> InputError:
    return InputError(f"{path}: {verb} over {MOST_BYTES / 2**30:g} GiB, the most that gridq reads")


def read_bytes(path: Path) -> bytes:
    """Unpacked, if the file is gzipped."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            data = _read_capped(file, too_large(path))
        if data.startswith(b"\x1f\x8b"):
            data = _read_capped(gzip.open(io.BytesIO(data)), too_large(path, "unpacks to"))  # noqa: SIM115 (in memory)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from error
    return data


def _read_capped(file: Any, refusal: InputError) -> bytes:
    data = io.BytesIO()
    while piece := file.read(_PIECE):
        if data.tell() + len(piece) > MOST_BYTES:
            raise refusal
        data.write(piece)
    return data.getvalue()


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(data: bytes, path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, else a Windows code page. Lines end in a line feed."""
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or an archive, not text; save it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and (head := data[:400]).count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: is binary, or damaged text (at byte {error.start})") from error
        text = codecs.charmap_decode(data, "strict", WESTERN)[0]
    if "\0" in text:
        raise InputError(f"{path}: is binary, not text")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # a second mark from a second tool, and the end mark of DOS
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def parse_json(text: str, where: object) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: is not JSON, or is cut short ({error.msg}: {place})") from error
    except RecursionError as error:
        raise InputError(f"{where}: is nested over {MOST_NESTING} deep") from error
    except ValueError as error:
        raise InputError(f"{where}: holds a number that is too long") from error


class Row(NamedTuple):
    line: int
    cells: list[str]


def without_hint(text: str) -> tuple[str, str | None]:
    """Excel may start a file with `sep=;`. That line is emptied, and its delimiter returned."""
    hint = re.match(r'(?i)"?sep=(.)"?[ ,;\t]*(?=\n)', text)
    return (text[hint.end() :], hint[1]) if hint else (text, None)


def split_rows(text: str, delimiter: str, path: Path) -> list[Row]:
    """The rows that hold anything, without padding at their ends. A space stands for any white space."""
    if delimiter == " ":
        text = re.sub(r"[^\S\n]", " ", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}") from error
    return rows


def as_number(text: str | None) -> float:
    """NaN unless it is a finite number. Python alone would take `1_0` for ten."""
    try:
        value = float(text) if text and "_" not in text else math.nan
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def parse_number(cell: str, decimal_commas: bool, where: str) -> float:
    if decimal_commas and "." in cell:
        raise InputError(f"{where}: {cell!r} has a point, but other numbers have commas; use no thousands marks")
    if math.isnan(value := as_number((cell.replace(",", ".") if decimal_commas else cell).replace("−", "-"))):
        raise InputError(f"{where}: {cell[:40]!r} is not a number")
    return value
