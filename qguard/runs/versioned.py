"""Reads the JSON file that heads a run folder or a sweep folder."""

import json
from pathlib import Path
from typing import TypeVar

import msgspec

from qguard_core.errors import InputError

T = TypeVar("T")


def read_versioned(
    path: Path, shape: type[T], writer: str, newest_format: int, remedy: str = ""
) -> T:
    """`writer` is "run" or "sweep", and `remedy` says what to do about a damaged file."""
    try:
        content = json.loads(path.read_bytes())
        if content["format"] <= newest_format:
            return msgspec.convert(content, shape)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a folder that a {writer} wrote."
        ) from None
    except (ValueError, KeyError, TypeError, msgspec.ValidationError) as error:
        raise InputError(
            f"{path}: the file is damaged or was edited ({error}). {remedy}".strip()
        ) from None
    raise InputError(
        f"{path}: {writer} format {content['format']} is newer than this qguard's, "
        f"{newest_format}. Upgrade qguard."
    )
