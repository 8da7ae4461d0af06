"""A file, an archive or a folder that holds a grid."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

from gridq.errors import InputError, one_line
from gridq.grid.left_out import LeftOut
from gridq.support.reading import MOST_BYTES, decode, read_bytes, too_large

MOST_MEMBERS = 10_000
SAMPLE = "sample:"
Members = dict[str, Callable[[], bytes]]


def is_simbench_code(path: Path) -> bool:
    return bool(re.fullmatch(r"\d-\w+-\w+-[\w.]*-\d-(no_)?sw", str(path))) and not path.exists()


class Source:
    def __init__(self, path: Path, left_out: LeftOut | None = None) -> None:
        self.path, self.left_out = path, left_out or LeftOut()
        self.notes: list[str] = []
        self._unpacked = 0

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path)

    @cached_property
    def text(self) -> str:
        return decode(self.data, self.path)

    @cached_property
    def members(self) -> Members:
        """The files of a folder or an archive, each with a function that reads it."""
        return self.folder(self.path) if self.path.is_dir() else self.archive(self.data)

    def grid_text(self, suffix: str) -> str:
        """The text of the file itself, or of the one file in it whose name ends in the pattern `suffix`."""
        if not self.path.is_dir() and not self.data.startswith(b"PK\x03\x04"):
            return self.text
        names = [name for name in self.members if re.search(f"{suffix}$", name.lower())]
        if len(names) != 1:
            raise InputError(f"{self.path}: holds {len(names)} grids; name the file of one")
        return decode(self.members[names[0]](), self.path / names[0])

    def folder(self, folder: Path) -> Members:
        try:
            files = sorted(each for each in folder.iterdir() if each.is_file() and not each.name.startswith("."))
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
        return {each.name: partial(self._own_file, each, folder) for each in files}

    def _own_file(self, path: Path, folder: Path) -> bytes:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{path}: is a link that leads out of the grid's folder")
        data = read_bytes(path)
        self.count_unpacked(len(data))
        return data

    def archive(self, data: bytes) -> Members:
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except Exception as error:  # a damaged directory raises errors of many kinds
            raise InputError(f"{self.path}: is a damaged archive, or is cut short ({one_line(error)})") from error
        entries = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
        if len(entries) > MOST_MEMBERS:
            raise InputError(f"{self.path}: holds over {MOST_MEMBERS:,} files")
        self.count_unpacked(sum(each.file_size for each in entries))
        return {each.filename: partial(_read_member, archive, each) for each in entries}

    def count_unpacked(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > MOST_BYTES:
            raise too_large(self.path, "unpacks to")


def _read_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as file:
        return file.read(entry.file_size)  # with no size, it would first unpack all that a lying entry holds
