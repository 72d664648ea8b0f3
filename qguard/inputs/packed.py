"""Compressed files. What they unpack to is held to the same limit as a plain file."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import PurePath
from typing import NamedTuple

from qguard.inputs.text import read_bytes
from qguard_core.errors import InputError
from qguard_core.scenario import limits

ZIP_START = b"PK\x03\x04"
BZIP2_START = re.compile(rb"BZh[1-9]1AY&SY")
WITH_SHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE)
WORKBOOK_TYPE = re.compile(rb"(spreadsheetml|ms-excel)[\w.]{1,40}main\+xml")
DAMAGE = (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile, NotImplementedError)
OTHER_ZIPS = {
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx",
    "content.xml": "an OpenDocument file. Save it as .xlsx, or the sheet as CSV",
    "word/document.xml": "a Word document. Copy the table to a spreadsheet, and save it as CSV",
    "Index/Document.iwa": "an Apple Numbers file. Export it to Excel or CSV",
}


class Content(NamedTuple):
    data: bytes
    suffix: str  # of the unpacked file, in lower case
    is_workbook: bool = False
    sheet: str | None = None  # as in book.xlsx#Links


def split_sheet(path: str) -> tuple[str, str | None]:
    named = WITH_SHEET.fullmatch(path)
    return (named[1], named[2]) if named and not os.path.exists(path) else (path, None)


def read_content(path: str) -> Content:
    path, sheet = split_sheet(path)
    data, name = read_bytes(path), PurePath(path.lower())
    if data.startswith(b"\x1f\x8b") or BZIP2_START.match(data):
        codec = import_module("bz2" if data.startswith(b"BZ") else "gzip")  # some builds lack bz2
        with _unpacking(path), codec.open(io.BytesIO(data)) as file:
            data = file.read(limits.MAX_FILE_BYTES + 1)
        _check_size(len(data), path)
        return Content(data, PurePath(name.stem).suffix)
    if not data.startswith(ZIP_START):
        return Content(data, name.suffix)
    files = unzipped(data, path)
    if "xl/workbook.xml" in files or WORKBOOK_TYPE.search(files.get("[Content_Types].xml", b"")):
        return Content(data, name.suffix, True, sheet)
    for part, kind in OTHER_ZIPS.items():
        if part in files:
            raise InputError(f"{path}: the file is {kind}.")
    # macOS adds a hidden twin of each file, and a KMZ has pictures beside its map.
    names = [each for each in files if not PurePath(each).name.startswith(".")]
    names = [each for each in names if each.lower().endswith(".kml")][:1] or names
    if len(names) != 1:
        raise InputError(f"{path}: the archive holds {len(names)} files. Unpack it, and name one.")
    return Content(files[names[0]], PurePath(names[0].lower()).suffix)


def unzipped(data: bytes, source: str) -> dict[str, bytes]:
    with _unpacking(source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if not each.is_dir()]
        _check_size(sum(each.file_size for each in members), source)
        files = {}
        for member in members:
            # Only these two methods stop unpacking at the size that they are asked for.
            plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if member.flag_bits & 1 or not plain:
                raise InputError(
                    f"{source}: the archive has a password or unusual compression. Unpack it first."
                )
            with archive.open(member) as file:
                files[member.filename] = file.read(member.file_size + 1)
        return files


def _check_size(size: int, source: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{source}: unpacked, the file is larger than the limit of "
            f"{limits.MAX_FILE_BYTES >> 20} MiB. Remove what qguard does not use, or save a "
            "workbook's sheet as CSV."
        )


@contextmanager
def _unpacking(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{source}: the workbook or archive is damaged. Check that it was copied in full. "
            "Save the sheet as CSV if a spreadsheet program still opens it."
        ) from None
