"""Writing outputs whole or not at all."""

import gzip
import os
import re
import uuid
from pathlib import Path

from gridq.errors import InputError

DSS_PLAN = "! A plan by gridq."


def format_suffix(path: Path) -> str:
    """In lower case, and without any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _is_stream(path: Path) -> bool:
    """Pipes and devices must be written in place: renaming over them would destroy them."""
    return path.is_fifo() or path.is_char_device()


def _scratch_beside(path: Path) -> Path:
    return path.resolve().with_name(f".gridq-{uuid.uuid4().hex}.tmp")


def _is_grid_table(path: Path) -> bool:
    """A table of buses or of branches, each of which is read with the other."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(2_000).replace(b"\0", b"").decode("latin-1")
    header = r"(?i)\W*((base|vn?|un|voltage)?[\W_]*kv|(r|resistance)([\W_]\D*|ohm))\W*"
    return any(re.fullmatch(header, cell[:40]) for cell in re.split(r"[,;\t\r\n]", head))


def _is_part_of(path: Path, given: Path) -> bool:
    """A grid may be a folder of tables or profiles, or a script that loads others."""
    suffix = path.suffix.lower()
    if given.is_dir() or given.name.lower() == "node.csv":
        folder = given if given.is_dir() else given.parent
        return suffix in (".csv", ".xml", ".rdf", ".zip") and path.resolve().parent == folder.resolve()
    if path.resolve().parent == given.resolve().parent and _is_grid_table(path) and _is_grid_table(given):
        return True
    return (suffix == ".dss" and not _is_spare_plan(path, given)) or (given.exists() and path.samefile(given))


def _is_spare_plan(path: Path, master: Path) -> bool:
    """Empty, or an earlier plan of gridq's, and not named in the master script."""
    with path.open("rb") as file:
        if file.read(len(DSS_PLAN)) not in (b"", DSS_PLAN.encode()):
            return False
    return not master.is_file() or os.fsencode(path.name.lower()) not in master.read_bytes().lower()


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would replace an input or each other."""
    seen = {path.resolve(): "is an input, and gridq never changes its inputs" for path in inputs}
    for path in outputs:
        try:
            if _is_stream(path):
                continue
            if reason := seen.get(path.resolve()):
                raise InputError(f"{path}: {reason}")
            if path.exists() and any(_is_part_of(path, each) for each in inputs):
                raise InputError(f"{path}: may be part of the input, and gridq never changes its inputs")
            if path.is_dir():
                raise InputError(f"{path}: is a folder, not a file")
            seen[path.resolve()] = "is named for two outputs"
            scratch = _scratch_beside(path)
            scratch.touch()
            scratch.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def make_folder(path: Path) -> None:
    """Make it if need be, and refuse one that cannot be written."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder: {error.strerror}") from error
    check_outputs([path / "probe"], [])


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    data = gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".gz" else data
    scratch = _scratch_beside(path)
    try:
        if _is_stream(path):
            path.write_bytes(data)
            return
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            scratch.chmod(path.stat().st_mode)
        scratch.replace(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
