"""The one place where a user's file becomes text, however it was saved."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import accumulate, islice
from pathlib import Path

from qguard_core.errors import InputError
from qguard_core.scenario import limits

MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, and not text. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind, or one with a password. "
    "Save it as a plain .xlsx, or the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"{\\rtf": "rich text. Save it as plain text",
}
CODE_FENCE = re.compile(r"\s*+```")
XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
# Other code pages, read as Western European, give runs of accents or symbols inside words.
MISREAD = re.compile(r"\ufffd|[À-ÿ]{4}|Ã[¡-¿]|[¹³£¥¯¿¾¼©®«»±¶¦¬¤¨ƒ†‡‰Ÿ][A-Za-zÀ-ÿ]|[a-z][¹³¿¾ŸŽŠ]")


@dataclass(frozen=True)
class Text:
    content: str  # lines end in \n
    guessed_at: int | None = None  # if the code page is a guess: the first line it matters for


def looks_misread(guess: str) -> bool:
    return MISREAD.search(guess) is not None


def read_bytes(path: str | Path, max_bytes: int = limits.MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)  # pipes and devices have no size to ask for
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_missing_remedy(Path(path))}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{str(path)[:300]}: cannot read the file: {reason}.") from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: the file is larger than the limit of {max_bytes >> 20} MiB. "
            "Remove what qguard does not use."
        )
    return data


def _missing_remedy(path: Path) -> str:
    if not str(path).isprintable():
        return "Write the path with forward slashes: a backslash in double quotes is an escape."
    try:
        close = get_close_matches(path.name, [each.name for each in path.parent.iterdir()], 1, 0.8)
    except OSError:
        close = []
    return f"Did you mean {close[0]!r}?" if close else "Check the path."


def decode(data: bytes, source: str, encoding: str | None = None) -> Text:
    """Goes by a byte-order mark, else `encoding`, else UTF-8, else an XML declaration.

    What is left is read as Windows-1252 and marked as a guess.
    """
    for start, kind in NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{source}: the file is {kind}.")
    encoding = _marked_encoding(data) or encoding
    guessed_at = None
    if encoding:
        content = _decode_as(data, source, encoding)
    else:
        try:
            content = data.decode()
        except UnicodeDecodeError as error:
            declared = XML_ENCODING.match(data)
            if declared and not declared[1].lower().startswith(b"utf"):
                content = _decode_as(data, source, declared[1].decode())
            else:
                content = data.decode("cp1252", errors="replace")
                guessed_at = len(data[: error.start + 1].splitlines())
    # DOS tools end a file with Ctrl-Z, and joined files have marks in the middle.
    content = content.rstrip("\x1a\0").replace("\ufeff", "")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if CODE_FENCE.match(content):  # copied from a README. The lines keep their numbers
        content = re.sub(r"(?m)^```.*", "", content)
    if "\0" in content:
        raise InputError(
            f"{source}, line {line_at(content, content.index(chr(0)))}: "
            "the file holds binary data. Save it as plain text."
        )
    return Text(content, guessed_at)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 8:
        return "utf-16-be"
    return None


def _decode_as(data: bytes, source: str, encoding: str) -> str:
    try:
        content = data.decode(encoding)
        content.encode()  # some codecs let lone surrogates through
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: the text is not valid {encoding}. Save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: cannot read the encoding {encoding!r}. "
            "Use a name such as utf-8, cp1250 or shift_jis."
        ) from None
    return content


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def tidy(name: str) -> str:
    """A name as it looks: accents composed, one space between words, none around them."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\u200b", "")
    return " ".join(name.split())


def plain_key(name: str) -> str:
    """`Length (km)`, `length_km` and `LengthKM` are one key."""
    return re.sub(r"[\W_]+", "", name.casefold().replace("%", "percent").replace("/", "per"))


def some(names: Collection[str], most: int = 5) -> str:
    """The first few, in a form that is safe to print."""
    shown = (name[:60] if name.isprintable() else repr(name[:60]) for name in islice(names, most))
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def check_count(count: int, limit: int, things: str, source: str) -> None:
    if count > limit:
        raise InputError(f"{source}: over the limit of {limit:,} {things}. Use fewer.")


def check_brackets(code: str, source: str) -> None:
    """Refuses deep nesting before a recursive parser meets it. `code` has no strings left."""
    brackets = code.encode("ascii", "ignore").translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    check_count(max(depths, default=0), limits.MAX_NESTING, "levels of nesting", source)


_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
