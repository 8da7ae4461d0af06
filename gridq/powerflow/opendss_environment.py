"""Keeps OpenDSS from crashing the process on a new thread.

When it is loaded, its Pascal runtime notes where the environment is, and it reads that on each thread's first call.
glibc frees that array when a variable is added, as many an import does. OpenDSS has no function that renews the note,
and the host may have loaded it long ago, so the note is found by its name in the library's symbol table.
"""

import ctypes
import mmap
import os
import re
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path

_NOTE = b"U_$SYSTEM_$$_ENVP\0"
_FIRST_PAGE = re.compile(rb"(?m)^(\w+)-\w+ \S+ 0+ \S+ \d+ +(/.*/libdss_capi[^/\n]*)$")  # a line of /proc/self/maps
_ELF_64, _SYMBOL_TABLE = b"\x7fELF\x02\x01", 2


def _place_in(library: bytes) -> int | None:
    """The note's address, from the library's start."""
    with Path(os.fsdecode(library)).open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as elf:
        if elf[: len(_ELF_64)] != _ELF_64:
            return None
        first, size, count = struct.unpack_from("<40xQ10xHH", elf)
        sections = [struct.unpack_from("<4xI16xQQI", elf, first + each * size) for each in range(count)]
        for _, start, length, names in (each for each in sections if each[0] == _SYMBOL_TABLE):
            names_start = sections[names][1]
            for name, address in struct.iter_unpack("<I4xQ8x", elf[start : start + length]):
                if elf[names_start + name : names_start + name + len(_NOTE)] == _NOTE:
                    return int(address)
    return None


@cache
def pin_environment() -> None:
    """Gives the loaded OpenDSS a copy of the environment that is never freed. Does nothing off Linux."""
    with suppress(OSError):
        for start, library in _FIRST_PAGE.findall(Path("/proc/self/maps").read_bytes()):
            if (place := _place_in(library)) is not None:
                entries = [b"=".join(each) for each in os.environb.items()]
                copy = (ctypes.c_char_p * (len(entries) + 1))(*entries)
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(copy))  # it must outlast this module
                ctypes.c_void_p.from_address(int(start, 16) + place).value = ctypes.addressof(copy)
