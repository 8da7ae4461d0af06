"""The files that an OpenDSS script names: where they may be, and how they are read."""

from __future__ import annotations

import math
import re
from pathlib import Path

from gridq.errors import InputError
from gridq.support.reading import as_number, decode, read_bytes

_FOLDERS_UP = 2


def script_text(data: bytes, path: Path) -> str:
    """OpenDSS passes over stray NUL bytes. In UTF-16 they are not stray."""
    if data[:400].count(0) <= len(data[:400]) / 4 and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.replace(b"\0", b"")
    return decode(data, path) if data.strip(b" \t\r\n\0\xef\xbb\xbf") else ""


def find_file(name: str, folder: Path, home: Path) -> Path:
    """A file named from `folder`, by a script whose master is in `home`. Windows' separators and case are allowed."""
    name = name.strip().replace("\\", "/")
    absolute = re.match(r"/|\w:", name)
    reach = home if absolute else home.joinpath(*[".."] * _FOLDERS_UP).resolve()
    found = Path(name) if absolute else folder
    for part in [] if absolute else name.split("/"):
        if not (found / part).exists() and found.resolve().is_relative_to(reach) and found.is_dir():
            wanted = part.lower(), f"{part.lower()}.dss"
            part = min((each.name for each in found.iterdir() if each.name.lower() in wanted), default=part)
        found /= part
    if (absolute and not found.is_absolute()) or not found.resolve().is_relative_to(reach):
        raise ValueError(
            f"a script may load only files at most {_FOLDERS_UP} folders above its own, by a relative path; "
            f"copy that one into {home}"
        )
    if not found.is_file():
        raise ValueError("there is no such file")
    return found.resolve()


def read_coordinates(path: Path, swapped: bool) -> dict[str, tuple[float, float]]:
    """Rows of a bus and two numbers. A drawing is not worth an error, so all else is passed over."""
    try:
        text = script_text(read_bytes(path), path)
    except InputError:
        return {}
    found = {}
    for line in text.split("\n"):
        cells = [*re.split(r"[\s,]+", line.strip(), maxsplit=3), "", ""]
        if not math.isnan((x := as_number(cells[1])) + (y := as_number(cells[2]))):
            found[cells[0].strip("\"'").lower()] = (y, x) if swapped else (x, y)
    return found
