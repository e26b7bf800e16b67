"""Unpack compressed files, within a limit on what comes out."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ... import _limits
from ..._checks import suggestion
from ..._errors import InputError, listed

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_TABLE = re.compile(
    r"(?i)(?!read.?me|licen[cs]e|codebook).*\.(csv|tsv|tab|txt|dat|data|raw|prn|xls[xmb]?|ods|dta"
    r"|parquet|z?sav|por|sas7bdat|xpt|rds|rda|rdata)(\.(gz|bz2|xz))?"
)
_LAYERS = 3  # as in a compressed R file in a .tar.gz
# zipfile raises RuntimeError for a password or an unknown method.
BROKEN = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


def damaged(kind: str, error: BaseException) -> InputError:
    detail = " ".join(str(error).split())[:200] or type(error).__name__
    return InputError(f"It is not a readable {kind} file ({detail}). Save it again.")


def check_unpacked(size: int) -> None:
    if size > _limits.UNPACKED_BYTES:
        raise InputError(
            f"Unpacked, it is larger than the limit of {_limits.UNPACKED_BYTES / 2**30:g} GiB. "
            "Unpack it yourself, or save only the rows and columns that you need as CSV."
        )


def pieces(stream: IO[bytes], size: int = 0) -> Iterator[bytes]:
    """The stream's bytes, counted from ``size`` as they come, since a header may understate."""
    while piece := stream.read(2**20):
        check_unpacked(size := size + len(piece))
        yield piece


def unpacked(file: Path, member: str | None, folder: Path) -> tuple[Path, str | None]:
    """The table's own file, written to the folder if it was packed, and ``member`` if unused."""
    for layer in range(_LAYERS + 1):
        with file.open("rb") as stream:
            start = stream.read(512)
        opener = next((use for mark, use in _STREAMS.items() if re.match(mark, start)), None)
        target = folder / f"{layer}"
        try:
            if opener:
                with opener(file) as stream:
                    name = re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", file.name)
                    file = _saved(stream, target, name)
            elif start.startswith(b"PK") and _is_archive(file):
                with zipfile.ZipFile(file) as archive:
                    name, member = _table_among(archive.namelist(), member)
                    with archive.open(name) as part:
                        file = _saved(part, target, name)
            elif start[257:262] == b"ustar" and 0 in start:
                with tarfile.open(file, "r:") as tar:
                    name, member = _table_among([m.name for m in tar if m.isfile()], member)
                    file = _saved(tar.extractfile(name), target, name)
            else:
                return file, member
        except (*BROKEN, OSError) as error:
            if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
                raise
            raise damaged("compressed", error) from error
    raise InputError("It holds archives within archives. Unpack it.")


def _is_archive(file: Path) -> bool:
    """Workbooks are zip files too."""
    if not zipfile.is_zipfile(file) and file.suffix.lower() != ".zip":
        return False
    with zipfile.ZipFile(file) as archive:
        return {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}.isdisjoint(archive.namelist())


def _saved(stream: Any, target: Path, name: str) -> Path:
    """Of the name in an archive only the endings are used, so nothing is written elsewhere."""
    endings = re.search(r"(\.\w{1,10}){0,2}$", name, re.ASCII)
    target = target.with_name(target.name + (endings[0] if endings else ""))
    with target.open("wb") as copy:
        copy.writelines(pieces(stream))
    return target


def _table_among(names: Sequence[str], member: str | None) -> tuple[str, str | None]:
    base = {name: PurePosixPath(name).name for name in names if not name.endswith("/")}
    files = [name for name in base if not base[name].startswith(".")]
    if named := [n for n in files if n == member] or [n for n in files if base[n] == member]:
        return chosen(named, None), None
    tables = [name for name in files if _TABLE.fullmatch(base[name])] or files
    if len(tables) == 1 and tables[0].lower().endswith((".rda", ".rdata")):
        return tables[0], member
    return chosen(tables, member), None


def chosen(tables: Sequence[str], member: str | None) -> str:
    """The table that was asked for, or the only one."""
    if not tables:
        raise InputError("It holds no table. Save a data frame in it.")
    if member is None and len(tables) > 1:
        raise InputError(f"It holds the tables {listed(tables, 10)}. Pick one with member=.")
    if member is not None and member not in tables:
        raise InputError(f"It holds no table {member!r}. {suggestion(member, tables)}")
    return tables[0] if member is None else member
