"""Finished points and batches, a file each, which appears whole or not at all."""

import errno
import json
import os
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from qguard.sweeps.batches import Batch, Record, results_of
from qguard_controller.results.run_folder import replace_file
from qguard_core.errors import InputError, RunError

MANIFEST = "sweep.json"
FOUND = "found.csv"
CAPTIONS = "captions.txt"
POINTS = "points"
LOCK = ".sweep-lock"
BESIDE = ".new"


def save(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, content)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def save_output(path: Path, content: bytes) -> Path:
    """Save a table or plot, and return where: beside its place, if another program holds that."""
    beside = path.with_suffix(BESIDE + path.suffix)
    try:
        replace_file(path, content)
    except OSError as error:
        if not (isinstance(error, PermissionError) and path.exists()):
            raise RunError(f"cannot write {path}: {error.strerror}") from None
        save(beside, content)
        return beside
    with suppress(OSError):
        beside.unlink()
    return path


@contextmanager
def claimed(folder: Path) -> Iterator["Store"]:
    """The folder, for this process alone. It is new, empty, or one that a sweep wrote."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not _is_ours(folder):
            raise InputError(
                f"{folder}: this holds other files. Give a new or empty folder, "
                "or one that a sweep wrote."
            )
        lock = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another place with --out.") from None
    try:
        if not _take(lock):
            raise InputError(
                f"{folder}: another sweep is running in this folder. Wait for it, or choose "
                "another place with --out."
            )
        yield Store(folder)
    finally:
        os.close(lock)


def _is_ours(folder: Path) -> bool:
    """Judged by content. A lock proves nothing, and other programs write a sweep.json too."""
    if all(path.name in (LOCK, f".{MANIFEST}.partial") for path in folder.iterdir()):
        return True
    if any(Store(folder).record(path.stem) for path in folder.glob(f"{POINTS}/*.json")):
        return True
    with suppress(FileNotFoundError, ValueError, TypeError, RecursionError):
        return {"format", "software"} <= set(json.loads((folder / MANIFEST).read_bytes()))
    return False


def _take(lock: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some network file systems have no locks
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


class Store:
    """A file that a power cut damaged counts as missing, so its work is done again."""

    def __init__(self, folder: Path) -> None:
        self._points = folder / POINTS

    def record(self, key: str) -> Record | None:
        with suppress(OSError, ValueError, msgspec.DecodeError):
            return msgspec.json.decode((self._points / f"{key}.json").read_bytes(), type=Record)
        return None

    def save_record(self, key: str, record: Record) -> None:
        save(self._points / f"{key}.json", msgspec.json.encode(record))
        shutil.rmtree(self._points / key, ignore_errors=True)

    def batch(self, key: str, span: range) -> Batch:
        path = self._batch_path(key, span)
        try:
            return msgspec.msgpack.decode(path.read_bytes(), type=Batch)
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise RunError(f"cannot read {path} back: {error}") from None

    def has_batch(self, key: str, span: range) -> bool:
        with suppress(RunError, ValueError, msgspec.DecodeError, zlib.error):
            return [each.row.slot for each in results_of(self.batch(key, span))] == list(span)
        return False

    def save_batch(self, key: str, span: range, encoded: bytes) -> None:
        save(self._batch_path(key, span), encoded)

    def _batch_path(self, key: str, span: range) -> Path:
        return self._points / key / f"{span.start}-{span.stop - 1}.batch"
